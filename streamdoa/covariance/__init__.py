"""From samples to a sliding-window covariance in each frequency band."""

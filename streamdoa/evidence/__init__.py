"""Which of the estimator's directions are sources. The result is sightings, for the tracker."""

"""The running process: threads, signals, health, metrics and logs around the localizer."""

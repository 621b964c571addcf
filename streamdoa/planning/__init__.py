"""Settings, array and sample rate, resolved into the numbers that every stage runs on."""

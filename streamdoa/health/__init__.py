"""Whether the sensors' signals are sound, and what is wrong with them if not."""

"""Taking the device's own playback out of its microphones. Imported only once there is some."""

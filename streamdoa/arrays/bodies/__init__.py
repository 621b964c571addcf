"""Arrays that are not omnidirectional points in a free field. Each kind is a subclass of `base.Body`."""

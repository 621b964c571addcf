"""`streamdoa locate` as a service: its inputs, its loop and its metrics."""

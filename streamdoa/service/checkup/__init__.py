"""`streamdoa check`: from "I plugged it in" to "it is right"."""

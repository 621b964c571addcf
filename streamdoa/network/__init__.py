"""ZeroMQ sockets and their keys, for inputs and outputs alike."""

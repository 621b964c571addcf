"""The image's health check: asks the service for /healthz, wherever it was told to serve it."""

import sys
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from launch import DEFAULT_HTTP, chosen_http

TIMEOUT_S = 5
COMMANDS_WITHOUT_HTTP = {"proxy", "listen", "send", "demo", "calibrate", "ros"}
LOCAL_NAMES = {"": "127.0.0.1", "*": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}


def problem(arguments):
    """Why the container that runs `arguments` is unhealthy, or None."""
    if "run" not in arguments and COMMANDS_WITHOUT_HTTP & set(arguments):
        return None
    address = str(chosen_http(arguments) or DEFAULT_HTTP).strip().removeprefix("http://").rstrip("/")
    host, _, port = address.rpartition(":")
    host = host.strip("[]")
    try:
        connection = HTTPConnection(LOCAL_NAMES.get(host, host), int(port), timeout=TIMEOUT_S)
        connection.request("GET", "/healthz")
        with connection.getresponse() as response:
            return None if response.status == 200 else response.read().decode(errors="replace")
    except (OSError, ValueError, HTTPException) as error:
        return f"No answer from {address}: {error}"


if __name__ == "__main__":
    # The container's first process is the service, or an init that has it among its arguments.
    sys.exit(problem(Path("/proc/1/cmdline").read_text(errors="replace").split("\0")))

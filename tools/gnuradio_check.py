"""Feeds `streamdoa run` from a real GNU Radio flowgraph, by each kind of sink, and checks the bearing.

sudo apt-get install --no-install-recommends gnuradio
python tools/gnuradio_check.py
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

FLOWGRAPH = Path(__file__).with_name("gnuradio_flowgraph.py")
GEOMETRY = "x,y,z\n0.1,0,0\n0,0.1,0\n-0.1,0,0\n0,-0.1,0\n"
RADIO = ("--carrier", "915e6", "--sample-rate", "250e3")
UPDATES = 60
TOLERANCE_DEG = 1.0
PATIENCE_S = 180

BEARINGS = (
    (40, "--sink pub", "--gnuradio no-tags"),
    (-75, "--sink pub --tags", "--gnuradio tags"),
    (170, "--sink pub --tags --key rx", "--gnuradio tags --input-stream rx"),
    (110, "--sink push", "--gnuradio no-tags --input-socket pull"),
    (-150, "--sink push --tags", "--gnuradio tags --input-socket pull"),
)
MISMATCHES = (
    ("--sink pub --tags", "--gnuradio no-tags", "Pass Tags on"),
    ("--sink pub", "--gnuradio tags", "Pass Tags off"),
    ("--sink pub", "", "give --gnuradio"),
    ("--sink push", "--gnuradio no-tags", "is a PUSH socket"),
    ("--sink pub --tags", "--gnuradio tags --input-format cint16", "items have 32 bytes"),
    ("--sink pub", "--gnuradio no-tags --input-format cint16", "items a second"),
)


@contextmanager
def running(*command, **options):
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def service_fed_by(python, sink_flags, service_flags):
    """Yields a function that waits until the service's updates and log meet a condition."""
    with tempfile.TemporaryDirectory() as name:
        array, tracks, log = (Path(name, file) for file in ("array.csv", "tracks.jsonl", "log"))
        array.write_text(GEOMETRY)
        graph_command = (python, FLOWGRAPH, "--endpoint", "tcp://127.0.0.1:*", *sink_flags.split())
        with running(*graph_command, stdout=subprocess.PIPE) as graph, log.open("w") as errors:
            endpoint = graph.stdout.readline().strip()
            if not endpoint:
                sys.exit(f"The flowgraph did not start. Is GNU Radio installed for {python}?")
            command = (sys.executable, "-m", "streamdoa", "run", endpoint, "--array", array, *RADIO)
            outputs = ("--publish", "tcp://127.0.0.1:*", "--jsonl", tracks)
            with running(*command, *outputs, *service_flags.split(), stderr=errors) as service:

                def wait_for(condition):
                    deadline = time.monotonic() + PATIENCE_S
                    while time.monotonic() < deadline and service.poll() is None:
                        lines = tracks.read_text().split("\n")[:-1] if tracks.exists() else []
                        if found := condition(lines, log.read_text().splitlines()):
                            return found
                        time.sleep(0.1)
                    sys.exit(f"FAILED: {sink_flags} into {service_flags}\n{log.read_text()}")

                yield wait_for


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--python", default="/usr/bin/python3", help="the Python that has GNU Radio")
    python = parser.parse_args().python
    passed = True
    for azimuth, sink, flags in BEARINGS:
        with service_fed_by(python, f"{sink} --azimuth={azimuth}", flags) as wait_for:
            update = json.loads(wait_for(lambda lines, _: len(lines) >= UPDATES and lines[-1]))
        found = [round(track["azimuth_deg"], 2) for track in update["tracks"]]
        right = len(found) == 1 and abs(found[0] - azimuth) < TOLERANCE_DEG
        passed &= right
        print(f"{'ok' if right else 'FAILED'}: {sink}: true azimuth {azimuth}, tracks {found}", flush=True)
    for sink, flags, words in MISMATCHES:
        with service_fed_by(python, sink, flags) as wait_for:
            message = wait_for(
                lambda _, log, words=words: next((line for line in log if words in line), None)
            )
        print(f"ok: {sink} into {flags or 'no flags'}: {message}", flush=True)
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()

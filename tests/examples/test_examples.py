"""The examples, each as a process beside the real service."""

import math
import shutil
import subprocess
import sys

import numpy as np
import pytest

from tests.support import ROOT, require, signals
from tests.support.processes import DEADLINE, Process, free_endpoint, json_lines, start

EXAMPLES = ROOT / "examples"
TALKER = (1.0, 2.0)


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    folder = tmp_path_factory.mktemp("room")
    subprocess.run([sys.executable, EXAMPLES / "simulate_room.py", folder], check=True, timeout=DEADLINE)
    return folder


@pytest.fixture(scope="module")
def service(room):
    """The endpoint of a service that two arrays in one room feed without end."""
    west, east, endpoint = free_endpoint(), free_endpoint(), free_endpoint()
    (room / "room.toml").write_text(
        f'array = "respeaker-6mic"\npublish = "{endpoint}"\n'
        f'streams.west.input = "{west}"\nstreams.east.input = "{east}"\n'
    )
    with (
        start("send", room / "west.wav", west, "--loop"),
        start("send", room / "east.wav", east, "--loop"),
        start("run", "--config", room / "room.toml"),
    ):
        yield endpoint


def printed_rows(count, *command):
    with Process(command=list(map(str, command))) as process:
        process.wait_for(lambda: process.stdout.count("\n") >= count, f"{count} lines")
        return [line.split() for line in process.stdout.split("\n")[:count]]


def assert_bearings_point_at_the_talker(rows):
    for name, x in (("west", 0.0), ("east", 3.0)):
        azimuths = [float(azimuth) for stream, _, azimuth in rows if stream == name]
        true = math.degrees(math.atan2(TALKER[1], TALKER[0] - x))
        assert signals.azimuth_error(np.median(azimuths), true) < 5


def test_locate_places_the_talker_within_30_cm(room, service):
    with start(
        "locate", service, "--poses", room / "poses.csv", "--publish", "off", "--jsonl", "-"
    ) as locator:
        locator.wait_for(lambda: locator.stdout.count('"id"') >= 25, "two seconds of positions")
        sources = [source for message in json_lines(locator.stdout) for source in message["sources"]]
    assert np.median([math.dist((source["x"], source["y"]), TALKER) for source in sources]) < 0.3


def test_the_plain_python_subscriber(service):
    assert_bearings_point_at_the_talker(printed_rows(80, sys.executable, EXAMPLES / "subscribe.py", service))


def test_the_node_subscriber(service, tmp_path):
    require(shutil.which("node") and shutil.which("npm"), "Node.js and npm")
    for name in ("package.json", "subscribe.mjs"):
        shutil.copy(EXAMPLES / "node" / name, tmp_path)
    install = ["npm", "install", "--ignore-scripts", "--prefer-offline", "--no-audit", "--no-fund"]
    installed = subprocess.run(install, cwd=tmp_path, capture_output=True, text=True, timeout=DEADLINE)
    require(installed.returncode == 0, f"the example's npm packages: {installed.stderr}")
    assert_bearings_point_at_the_talker(printed_rows(80, "node", tmp_path / "subscribe.mjs", service))

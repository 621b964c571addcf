"""The bridge against a real ROS 2 node, over Fast DDS kept to loopback."""

import json
import os
import subprocess
import sys
import sysconfig
import time
import venv
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy.spatial.transform import Rotation

from streamdoa import Position, Positions
from tests.support import ROOT, require
from tests.support.messages import outputs, track, update
from tests.support.processes import (
    DEADLINE,
    PlainSubscriber,
    Process,
    free_endpoint,
    json_lines,
    refusal,
)

HERE = Path(__file__).parent / "ros"
BRIDGE = ("-m", "streamdoa", "ros")
YAW_DEG = -130.0
TOPICS = [
    f"/robot/streamdoa/{name}{end}"
    for name in ("s2nd_floor/tracks", "room/positions")
    for end in ("", "/markers")
]
EPOCH = 1.7e9


@pytest.fixture(scope="module")
def ros(request):
    """Starts Python with the given arguments, in an environment that adds ROS to this one's packages."""
    folder = request.config.cache.mkdir(f"ros-{sys.implementation.cache_tag}")
    python = folder / "bin/python"
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    if not (folder / "complete").exists():
        venv.create(folder, clear=True, symlinks=True)
        (packages / "outer.pth").write_text(f"{ROOT}\n{sysconfig.get_path('purelib')}\n")
        install = [python, "-m", "pip", "install", "--no-compile", "-r", HERE / "requirements.txt"]
        done = subprocess.run(install, capture_output=True, text=True, timeout=DEADLINE)
        require(done.returncode == 0, f"the ROS 2 wheels: {done.stderr[-500:]}")
        (folder / "complete").touch()
    variables = {
        "ROS_LOG_DIR": folder / "log",
        "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
        "ROS_DOMAIN_ID": 1 + os.getpid() % 100,
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",  # leaves the transports to the profile
        "FASTDDS_DEFAULT_PROFILES_FILE": HERE / "loopback.xml",
    }
    return partial(Process, command=[python], env=variables)


@pytest.fixture(scope="module")
def peer(ros):
    tilted = Rotation.from_euler("ZYX", [YAW_DEG, 20, -10], degrees=True).as_quat().tolist()
    with ros(HERE / "peer.py", json.dumps(tilted), *TOPICS) as node:
        yield node


def vector(fields, names="xyz"):
    return [fields[name] for name in names]


def pointing(pose):
    return Rotation.from_quat(vector(pose["orientation"], "xyzw")).apply([1, 0, 0])


def test_a_node_receives_the_right_directions_and_places(ros, peer):
    service, locator = free_endpoint(), free_endpoint()
    sources = (
        Position(7, 1.5, -2.0, 1.25, 0.2, 0.2, 0.3, True, {}, 0.8),
        Position(8, 3.0, 4.0, None, 0.1, 0.1, None, False, {}),
    )
    tracks = [track(1, 90.0, 0.0), track(3, -135.0, 30.0), track(4, 60.0, None)]
    arguments = [service, locator, "--frame-id", "mics", "--", "--ros-args", "-r", "__ns:=/robot"]
    with (
        outputs(publish=service) as first,
        outputs(publish=locator) as second,
        ros(*BRIDGE, *arguments) as bridge,
    ):

        def all_received():
            assert peer.running, peer.stderr
            first.send_update(update(0, tracks, stream="2nd floor"))
            second.send_positions(Positions("room", 0, 1.0, EPOCH + 0.25, sources))
            time.sleep(0.1)
            latest = {message["topic"]: message for message in json_lines(peer.stdout)}
            return len(latest) == len(TOPICS) and [latest[topic] for topic in TOPICS]

        directions, arrows, places, blobs = bridge.wait_for(all_received, "all four topics")
        for process in (bridge, peer):
            assert {link.laddr.ip for link in psutil.Process(process.pid).net_connections("udp")} == {
                "127.0.0.1"
            }
        assert bridge.stop() == 0
        assert "Traceback" not in bridge.stderr

    expected = [[0, 1, 0], [-0.612, -0.612, 0.5], [0.5, 0.866, 0]]
    assert directions["header"]["frame_id"] == "mics"
    np.testing.assert_allclose([pointing(pose) for pose in directions["poses"]], expected, atol=1e-3)
    drawn = [marker for marker in arrows["markers"] if marker["ns"] == "tracks"]
    assert [marker["id"] for marker in drawn] == [1, 3, 4]
    np.testing.assert_allclose([pointing(marker["pose"]) for marker in drawn], expected, atol=1e-3)

    assert places["header"] == {
        "stamp": {"sec": EPOCH, "nanosec": pytest.approx(25e7, abs=1e3)},
        "frame_id": "map",
    }
    assert [vector(pose["position"]) for pose in places["poses"]] == [[1.5, -2.0, 1.25], [3.0, 4.0, 0.0]]
    assert [marker["text"] for marker in blobs["markers"] if marker["ns"] == "labels"] == ["7", "8"]
    blob = blobs["markers"][1]
    np.testing.assert_allclose(pointing(blob["pose"]), [0.707, 0.707, 0], atol=1e-3)
    np.testing.assert_allclose(vector(blob["scale"]), 4 * np.sqrt([0.072, 0.008, 0.09]), atol=1e-3)


@pytest.mark.parametrize(
    ("flag", "topic", "stamped"), [("--imu", "/imu", True), ("--odometry", "/odom", False)]
)
def test_a_robot_s_yaw_becomes_the_heading(ros, peer, flag, topic, stamped):
    endpoint = free_endpoint()
    with (
        ros(*BRIDGE, free_endpoint(), flag, topic, "--heading", endpoint, "--stream", "head") as bridge,
        PlainSubscriber(endpoint, process=bridge) as service,
    ):
        message = service.until("heading/head/")
    assert message["heading_deg"] == pytest.approx(YAW_DEG)
    assert (abs(message.get("unix_time", 0) - time.time()) < 60) == stamped


def test_an_imu_without_an_orientation_is_named(ros, peer):
    with ros(*BRIDGE, free_endpoint(), "--imu", "/raw", "--heading", free_endpoint()) as bridge:
        bridge.wait_for_log("/raw has no orientation")


@pytest.mark.skipif(find_spec("rclpy") is not None, reason="ROS is installed")
def test_without_ros_the_command_says_what_is_missing():
    assert "cannot find rclpy" in refusal("ros", free_endpoint())

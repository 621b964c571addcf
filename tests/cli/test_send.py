"""`streamdoa send`, to a plain pyzmq subscriber."""

import time

import msgpack
import numpy as np
import pytest
import zmq

from tests.capture.support import joined, noise, opened, read_until
from tests.support.processes import DEADLINE, free_endpoint, refusal, start


def test_a_recording_goes_out_whole_in_real_time_and_loops_without_a_break(tmp_path):
    samples = np.random.default_rng(0).standard_normal((4000, 3)).astype(np.float32)
    np.save(tmp_path / "a.npy", samples)
    endpoint = free_endpoint()
    with (
        start(
            "send", tmp_path / "a.npy", endpoint, "--sample-rate", 8000, "--stream", "hall", "--loop"
        ) as sender,
        zmq.Context() as context,
        context.socket(zmq.SUB) as socket,
    ):
        sender.wait_for_log("Waiting for a receiver")
        socket.rcvtimeo, socket.linger = int(1000 * DEADLINE), 0
        socket.subscribe("samples/hall/")
        began, received = time.time(), b""
        socket.connect(endpoint)
        while len(received) < 2 * samples.nbytes:
            _, header, payload = socket.recv_multipart()
            assert msgpack.unpackb(header) == {
                "v": 1,
                "sample_rate": 8000,
                "channels": 3,
                "dtype": "float32",
                "sample_index": len(received) // 12,
                "unix_time": pytest.approx(time.time(), abs=30),
            }
            received += payload
        assert time.time() - began >= 1.0
        assert received == 2 * samples.tobytes()
        assert sender.stop() == 0


def test_bad_arguments_are_refused_before_any_waiting(tmp_path):
    np.save(tmp_path / "a.npy", np.zeros((9, 2)))
    assert "--sample-rate" in refusal("send", tmp_path / "a.npy", free_endpoint())
    assert "file first" in refusal("send", free_endpoint(), tmp_path / "a.npy")
    assert "tcp://HOST:PORT" in refusal("send", tmp_path / "a.npy", "udp://x", "--sample-rate", 8000)


def test_mono_files_go_out_as_one_recording(tmp_path):
    samples, endpoint = noise(800), free_endpoint()
    paths = [tmp_path / f"ch{channel}.npy" for channel in range(4)]
    for path, column in zip(paths, samples.T, strict=True):
        np.save(path, column)
    with start("send", *paths, endpoint, "--sample-rate", 8000), opened(endpoint) as source:
        blocks = read_until(source, lambda blocks: blocks and len(joined(blocks)) == len(samples))
    np.testing.assert_array_equal(joined(blocks), samples)

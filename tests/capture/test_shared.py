"""One input for several streams."""

import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from streamdoa import InputError
from streamdoa.capture import Block, EndOfInput, Source, shared
from streamdoa.capture.shared import SharedInput
from streamdoa.config.streams import load_config
from tests.capture.support import geometry_file, shows_only
from tests.support.processes import COMMAND, environment, json_lines, run
from tests.support.radio import ANTENNAS, CARRIER, gaussian, ray, station


class Counting(Source):
    def __init__(self, count, end=None):
        self.count, self.end, self.reads, self.closes = count, end or EndOfInput(), 0, 0

    def read(self, timeout):
        if self.reads == self.count:
            raise self.end
        self.reads += 1
        self.samples_lost = self.reads
        return Block(np.zeros((100, 2), np.float32), 1000, self.reads, None, 0.0)

    def close(self):
        self.closes += 1


def taps(source, count):
    one = SharedInput(count)
    return [one.tap(lambda: source) for _ in range(count)]


def test_every_stream_gets_every_block_in_order_at_any_pace(monkeypatch):
    monkeypatch.setattr(shared, "MOST_QUEUED_BYTES", 2400)
    source = Counting(500)

    def drain(tap, pause_every):
        indices = []
        for block in tap.blocks():
            indices.append(block.sample_index)
            time.sleep(0.002 * (len(indices) % pause_every == 0))
        tap.close()
        return indices, tap.samples_lost

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(drain, taps(source, 4), (7, 50, 111, 1000))) == [(list(range(1, 501)), 500)] * 4
    assert source.closes == 1


def test_a_slow_stream_holds_the_input_back_until_it_leaves(monkeypatch):
    monkeypatch.setattr(shared, "MOST_QUEUED_BYTES", 2400)
    quick, slow = taps(source := Counting(10), 2)
    assert [bool(quick.read(0.01)) for _ in range(5)] == [True, True, True, False, False]
    assert (quick.backlog, slow.backlog) == pytest.approx((0, 0.3))
    slow.close()
    assert (len(list(quick.blocks())), source.closes) == (7, 0)


def test_an_error_reaches_every_stream_after_its_blocks():
    for tap in taps(Counting(1, InputError("It broke.")), 2):
        assert tap.read(1)
        with pytest.raises(InputError, match="It broke"):
            tap.read(1)


def config(folder, shared_lines, first='band = "-25e3:-15e3"', second='band = "15e3:25e3"'):
    path = folder / "radio.toml"
    path.write_text(
        f'version = 1\narray = "{geometry_file(folder, ANTENNAS)}"\ncarrier = {CARRIER}\n{shared_lines}\n'
        f"[streams.low]\n{first}\n[streams.high]\n{second}\n"
    )
    return path


def test_channels_share_a_socket_and_a_recording_but_like_streams_take_a_topic_each(tmp_path):
    lines = 'input = "tcp://127.0.0.1:5555"\nrecord = "all.wav"'
    for bands, expected in [
        ((), [(True, None, "all.wav")] * 2),
        (("", ""), [(False, "low", "all-low.wav"), (False, "high", "all-high.wav")]),
    ]:
        streams = load_config(path=config(tmp_path, lines, *bands), variables={}).streams
        assert [(s.shared, s.capture.input_stream, s.capture.record.name) for s in streams] == expected


def test_a_kraken_cannot_be_opened_in_two_ways(tmp_path):
    path = config(tmp_path, 'input = "kraken://127.0.0.1:1"', 'record = "a.wav"')
    with pytest.raises(InputError, match="serves one client"):
        load_config(path=path, variables={})


def test_two_channels_of_a_file_or_of_standard_input(tmp_path):
    rate, count = 100_000, 64_000
    samples = station(-20e3, count, rate) * ray(50) + 10 * station(20e3, count, rate) * ray(65)
    samples = (0.01 * (samples + gaussian(np.random.default_rng(0), count, 5))).astype(np.complex64)
    np.save(tmp_path / "band.npy", samples)
    flags = "--sample-rate", str(rate), "--publish", "off", "--jsonl", "-"
    from_file = run("run", "--config", config(tmp_path, 'input = "band.npy"'), *flags).stdout
    command = [*COMMAND, "run", "--config", config(tmp_path, 'input = "-"'), *flags]
    piped = subprocess.run(
        command, input=samples.tobytes(), capture_output=True, env=environment(), check=True
    )
    for text in (from_file, piped.stdout.decode()):
        for name, azimuth in [("low", 50), ("high", 65)]:
            updates = [update for update in json_lines(text) if update["stream"] == name]
            assert list(map(shows_only(azimuth, tolerance=2), updates)) == [True] * 20

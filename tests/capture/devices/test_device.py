"""The sound device source, through the real PortAudio."""

import time

import numpy as np
import psutil
import pytest

from streamdoa.capture import Expected
from streamdoa.capture.devices.device import SampleClock
from streamdoa.errors import InputError
from tests.capture.support import joined, noise, opened, read_count, read_until
from tests.support.processes import refusal, run, start, wait_for

SIX = Expected(channels=6, sample_rate=None, is_complex=False)


@pytest.fixture
def plugged(card, monkeypatch):
    for name, value in card.env.items():
        monkeypatch.setenv(name, value)
    return card.plug()


def capture_processes(parent=None):
    children = psutil.Process(parent).children()
    return [
        child for child in children if "portaudio" in " ".join(child.as_dict(["cmdline"])["cmdline"] or ())
    ]


def test_samples_come_through_exactly_and_in_order(plugged):
    truth = noise(8000, 6)
    with opened("mic:ARR", SIX) as source:
        blocks = read_count(source, 1)
        plugged.play(np.vstack([np.zeros((4000, 6)), truth]))
        blocks += read_until(source, lambda more: more and (more[-1].samples == truth[-1]).all(axis=1).any())
        assert blocks[-1].unix_time == pytest.approx(time.time(), abs=5)
    samples = joined(blocks)
    first = np.flatnonzero(samples.any(axis=1))[0]
    np.testing.assert_array_equal(samples[first : first + len(truth)], truth)
    assert (blocks[0].sample_rate, blocks[0].sample_index) == (16000, 0)
    assert not capture_processes()


def test_a_reader_that_falls_behind_sees_a_backlog_and_then_counts_its_loss(plugged):
    with opened("mic:array", SIX, sample_rate=96000, input_channels=8) as source:
        blocks = read_count(source, 1)
        time.sleep(3.5)  # longer than the pipe and the queue last
        blocks += read_count(source, 5)
        assert source.backlog > 2
        blocks += read_until(source, lambda _: source.samples_lost and source.backlog < 0.1)
        end = blocks[-1].sample_index + len(blocks[-1].samples)
        assert len(joined(blocks)) + source.samples_lost == end


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("mic:nothing", {}, r"No sound device matches 'nothing'.*\d: array.*--wait-for-device"),
        ("mic:99", {}, "No sound device matches '99'"),
        ("mic:array", {"input_channels": 200}, "input channels, but 200 are needed"),
    ],
)
def test_a_device_that_cannot_serve_is_refused_at_start(plugged, name, settings, message):
    with pytest.raises(InputError, match=message):
        opened(name, SIX, **settings)
    assert not capture_processes()


@pytest.mark.parametrize("drift", [-2e-4, 0, 2e-4])
def test_a_gap_is_measured_despite_jitter_and_drift(drift):
    clock, rng = SampleClock(), np.random.default_rng(0)

    def arrival(block):
        return 100 + (block + 1) * 0.016 * (1 + drift) + rng.exponential(0.002)

    for block in range(20_000):
        index, when = clock.place(256 * block, 256, 16000, arrival(block), after_break=False)
        assert index == 256 * block
    assert when == pytest.approx(100 + 19_999 * 0.016 * (1 + drift), abs=1e-3)
    index, _ = clock.place(0, 256, 16000, arrival(20_100), after_break=True)
    assert index == pytest.approx(256 * 20_100, abs=256)
    assert clock.place(256, 256, 16000, arrival(20_101), after_break=False)[0] == index + 256


def test_the_devices_command_lists_the_card(plugged):
    (row,) = (line.split() for line in run("devices").stdout.splitlines() if "array" in line)
    assert row[0].isdecimal()
    assert int(row[2]) >= 6


def test_without_portaudio_the_message_says_what_to_install(tmp_path, monkeypatch):
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert "libportaudio2" in refusal("devices")
    with pytest.raises(InputError, match="libportaudio2"):
        opened("mic:array", SIX)


def test_the_capture_process_does_not_outlive_a_killed_service(plugged):
    with start("run", "mic:array", "--array", "respeaker-usb", "--publish", "tcp://127.0.0.1:*") as service:
        service.wait_for_log("Capturing 6 channels at 16000 Hz")
        (child,) = capture_processes(service.pid)
        plugged.stall()
        service.popen.kill()

        def is_gone():
            try:
                return child.status() == psutil.STATUS_ZOMBIE
            except psutil.NoSuchProcess:
                return True

        wait_for(is_gone, "the capture process to end", timeout=30)

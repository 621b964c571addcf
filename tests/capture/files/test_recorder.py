"""`--record`: what is played back is what came in."""

import resource
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from streamdoa.capture import Expected
from streamdoa.errors import InputError
from tests.capture.support import (
    Peer,
    blocks_of,
    frame,
    iq_noise,
    joined,
    noise,
    opened,
    read_all,
    read_count,
    said,
)
from tests.support import require
from tests.support.processes import run


def sample_by_sample(blocks):
    """Each sample's index, rate, clock time and values: all that must not depend on the blocks' sizes."""
    return [
        (
            b.sample_index + n,
            b.sample_rate,
            b.unix_time and round(b.unix_time + n / b.sample_rate, 4),
            row.dtype,
            row.tobytes(),
        )
        for b in blocks
        for n, row in enumerate(b.samples)
    ]


def test_int16_frames_are_recorded_at_full_scale_1(tmp_path):
    with Peer() as producer, opened(producer.endpoint, record=tmp_path / "take.wav") as source:
        producer.meet(source)
        producer.send(frame(np.array([[-32768, 16384, 0, 8192]], "<i2")))
        read_count(source, 1)
    assert soundfile.read(tmp_path / "take.wav")[0].tolist() == [[-1, 0.5, 0, 0.25]]


@pytest.mark.parametrize("make", [noise, iq_noise])
def test_gaps_restarts_formats_and_clock_time_are_replayed(tmp_path, make):
    path, expected = tmp_path / "take.wav", Expected(4, None, make is iq_noise, at_least=4)
    frames = [
        frame(make(100, seed=1), 7000, 1000, unix_time=1e9),
        frame(make(100, seed=2), 7100, 1000, unix_time=1e9 + 0.1),
        frame(make(100, seed=3), 7500, 1000, unix_time=1e9 + 0.5),
        frame(make(100, seed=4), 7600, 1000, unix_time=1e9 + 9),
        frame(make(100, seed=5), 0, 1000),
        frame(make(100, seed=6), 100, 2000.5),
        frame(make(100, 6, seed=7), 200, 2000.5),
    ]
    with Peer() as producer, opened(producer.endpoint, expected, record=path) as source:
        producer.meet(source)
        producer.send(*frames[:3], [b"broken"], *frames[3:])
        live = read_count(source, len(frames))
        assert (source.state, source.samples_lost, source.frames_rejected) == ("running", 300, 1)
    with opened(path, expected) as replay:
        assert sample_by_sample(blocks_of(replay)) == sample_by_sample(live)
    assert (replay.samples_lost, replay.warnings) == (300, ())
    assert len(Path(f"{path}.timing").read_text().splitlines()) == 6


@pytest.fixture
def original(tmp_path):
    np.save(tmp_path / "original.npy", noise(2500))
    return tmp_path / "original.npy"


def test_other_programs_can_open_it_even_if_the_recorder_was_killed(tmp_path, original):
    with opened(original, sample_rate=1000, record=tmp_path / "take.wav") as source:
        blocks_of(source)
        shutil.copy(tmp_path / "take.wav", tmp_path / "killed.wav")
        (tmp_path / "killed.wav.timing").write_text((tmp_path / "take.wav.timing").read_text() + '{"v":1,"of')
    for name in ("take.wav", "killed.wav"):
        samples, rate = soundfile.read(tmp_path / name, dtype="float32")
        np.testing.assert_array_equal(samples, noise(2500))
        np.testing.assert_array_equal(read_all(tmp_path / name)[0], noise(2500))
        assert rate == 1000


def test_an_earlier_recording_is_never_overwritten(tmp_path, original):
    (tmp_path / "take.wav").write_text("keep")
    for _ in range(2):
        read_all(original, sample_rate=1000, record=tmp_path / "take.wav")
    assert (tmp_path / "take.wav").read_text() == "keep"
    assert (
        soundfile.info(tmp_path / "take-2.wav").frames
        == soundfile.info(tmp_path / "take-3.wav").frames
        == 2500
    )


def test_a_full_disk_stops_the_recording_and_not_the_stream(original):
    require(Path("/dev/full").is_char_device(), "/dev/full")
    with opened(original, sample_rate=1000, record="/dev/full") as source:
        np.testing.assert_array_equal(joined(blocks_of(source)), noise(2500))
    assert "has stopped: No space left on device" in said(source)


@pytest.mark.parametrize(("room", "kept"), [(0, []), (300_000, ["take.wav", "take.wav.timing"])])
def test_a_run_whose_recording_failed_exits_with_1(tmp_path, original, room, kept):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    flags = ["--array", "respeaker-4mic", "--jsonl", "-", "--record", tmp_path / "take.wav"]
    np.save(original, noise(32_000))
    done = run("run", original, *flags, "--sample-rate", 16000, status=1, preexec_fn=fill_disk)
    assert "has stopped: File too large" in done.stderr
    assert sorted(path.name for path in tmp_path.glob("take*")) == kept


@pytest.mark.parametrize(
    ("name", "message"), [("none/a.wav", "No such file"), ("a.flac", "writes WAV"), ("", "directory")]
)
def test_a_bad_place_is_refused_at_start(tmp_path, original, name, message):
    with pytest.raises(InputError, match=message):
        opened(original, sample_rate=1000, record=tmp_path / name)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"v":1', '"v":2', "not of version 1"),
        ("{", "", "Line 1"),
        ('"channels":4', '"channels":6', "does not describe"),
    ],
)
def test_a_timing_file_that_cannot_be_trusted_is_refused(tmp_path, original, old, new, message):
    read_all(original, sample_rate=1000, record=tmp_path / "take.wav")
    timing = tmp_path / "take.wav.timing"
    timing.write_text(timing.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_all(tmp_path / "take.wav")


def test_an_input_that_gave_nothing_leaves_no_files(tmp_path):
    with opened("tcp://127.0.0.1:*", input_bind=True, record=tmp_path / "take.wav") as source:
        assert source.read(0) is None
    assert not any(tmp_path.iterdir())

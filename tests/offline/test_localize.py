import copy
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas
import pytest
import soundfile

import streamdoa
from streamdoa import InputError, Localizer, Result
from streamdoa.publish.tracklog import read_updates
from tests.support.messages import track, update
from tests.support.processes import run
from tests.support.signals import line, ring, scene

RING = ring(6, 0.05)
TALKERS = scene(RING, [(40, 20), (-100, 20)], seconds=3)


def azimuths(result):
    return sorted(source.azimuth_deg for source in result.sources)


def test_a_file_gives_what_the_command_gives(tmp_path):
    take, geometry, log = (tmp_path / name for name in ("take.wav", "ring.csv", "log.jsonl"))
    soundfile.write(take, TALKERS, 16000)
    np.savetxt(geometry, RING, delimiter=",")
    result = streamdoa.localize(take, geometry, rotation=10)
    assert azimuths(result) == pytest.approx([-90, 50], abs=2)
    run("run", take, "--array", geometry, "--rotation", 10, "--jsonl", log, "--csv", log.with_suffix(".csv"))
    assert result.updates == tuple(read_updates(log))
    written = pandas.read_csv(log.with_suffix(".csv")).dropna(subset="id").reset_index(drop=True)
    pandas.testing.assert_frame_equal(result.to_dataframe(), written, check_dtype=False, atol=1e-4)


def test_mono_files_are_one_recording(tmp_path):
    paths = [tmp_path / f"mic{number}.wav" for number in range(6)]
    for path, channel in zip(paths, TALKERS.T, strict=True):
        soundfile.write(path, channel, 16000)
    assert azimuths(streamdoa.localize(paths, RING)) == pytest.approx([-100, 40], abs=2)


def test_samples_give_the_updates_of_a_localizer():
    result = streamdoa.localize(TALKERS, RING, sample_rate=16000, hold=1.0)
    assert list(result.updates) == Localizer(RING, 16000, hold=1.0).process(TALKERS)


@pytest.mark.parametrize("bits", [16, 24, 32])
@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist])
def test_integer_lists_and_int64_are_scaled_as_in_a_npy_file(bits, form, tmp_path):
    samples = np.rint(TALKERS * 2.0 ** (bits - 1)).astype(np.int64)
    np.save(tmp_path / "default.npy", samples)
    expected = streamdoa.localize(tmp_path / "default.npy", RING, 16000)
    assert azimuths(expected) == pytest.approx([-100, 40], abs=2)
    assert streamdoa.localize(form(samples), RING, 16000) == expected
    assert tuple(Localizer(RING, 16000).process(form(samples))) == expected.updates


@pytest.mark.parametrize(
    ("samples", "rate", "reason"),
    [
        (TALKERS, None, "give sample_rate="),
        (TALKERS, float("nan"), "sample rate"),
        (TALKERS.T, 16000, "looks transposed"),
        (TALKERS[:, 0], 16000, r"shape \(samples, channels\)"),
        ([[1, 2], [3]], 16000, "differ in length"),
        (None, 16000, "must be numbers"),
        ("absent.wav", None, "absent.wav"),
    ],
)
def test_bad_input_is_named(samples, rate, reason):
    with pytest.raises(InputError, match=reason):
        streamdoa.localize(samples, RING, rate)


def test_a_fault_that_passes_is_logged_and_kept(caplog):
    samples = np.vstack([TALKERS * [1, 1, 0, 1, 1, 1], TALKERS, TALKERS])
    result = streamdoa.localize(samples, RING, 16000)
    assert any("Channel 2" in warning for warning in result.warnings)
    assert "Channel 2" in caplog.text


def test_sources_gather_their_tracks_across_180_degrees():
    first = [update(seq, [track(1, azimuth)], t=seq) for seq, azimuth in enumerate([170.0, 180.0])]
    later = update(2, [track(2, 0.0, steady=True), track(3, -170.0, 40.0, source_id=1)], t=9.0)
    paused = update(3, [track(3, 0.0, source_id=1, active=False)], t=10.0)
    talker, fan = Result((*first, later, paused)).sources
    assert (talker.source_id, talker.track_ids, talker.start, talker.end) == (1, (1, 3), 0, 9)
    assert (abs(talker.azimuth_deg), talker.elevation_deg, talker.swept_deg) == pytest.approx((180, 20, 20))
    assert (talker.steady, fan.steady) == (False, True)


def test_a_table_keeps_its_types_when_it_is_empty_or_has_no_elevation():
    sensors = line(4, 0.04)
    heard = streamdoa.localize(scene(sensors, [60]), sensors, 16000).to_dataframe()
    short = streamdoa.localize(TALKERS[:10], RING, 16000)
    assert "before its first update" in short.warnings[-1]
    assert heard["elevation_deg"].isna().all()
    assert (heard["elevation_deg"].dtype, heard["id"].dtype, heard["active"].dtype) == (float, int, bool)
    assert short.to_dataframe().dtypes.to_dict() == heard.dtypes.to_dict()


def test_without_pandas_the_table_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match='pip install "pandas'):
        Result(()).to_dataframe()


def test_the_plot_is_saved_and_shows_in_a_notebook(tmp_path):
    figure = streamdoa.localize(TALKERS, RING, 16000).plot(tmp_path / "tracks.png")
    assert figure.get_axes()[0].get_title("left") == "default: 2 sources"
    assert (tmp_path / "tracks.png").read_bytes()[:4] == figure._repr_png_()[:4] == b"\x89PNG"


def test_after_a_reset_a_localizer_is_as_new():
    localizer = Localizer(RING, 16000, beamform=True)
    fresh = localizer.process(TALKERS)
    localizer.process(scene(RING, [170])[:-77] * np.float32([1, 0, 1, 1, 1, 1]), unix_time=5.0)
    localizer.reset()
    again = localizer.process(TALKERS)
    assert again == fresh
    assert np.array_equal(again[-1].audio[0].samples, fresh[-1].audio[0].samples)


def test_threads_take_turns():
    block, localizer = TALKERS[:8000], Localizer(RING, 16000)
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(localizer.process, [block] * 16))
    together = sorted((each for part in parts for each in part), key=lambda each: each.seq)
    assert together == Localizer(RING, 16000).process(np.tile(block, (16, 1)))


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, pickle.dumps])
def test_a_localizer_refuses_to_be_copied_and_a_result_does_not(duplicate):
    with pytest.raises(TypeError, match="build another"):
        duplicate(Localizer(RING, 16000))
    result = Result((update(),), ("A warning.",))
    assert pickle.loads(pickle.dumps(result)) == result

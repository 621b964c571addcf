"""Reading calibration files, and refusing those made for something else."""

from pathlib import Path

import numpy as np
import pytest

from streamdoa import Localizer
from streamdoa.calibration.file import read_calibration, save_calibration
from streamdoa.errors import InputError
from tests.support import signals

SAMPLE = Path(__file__).with_name("version-1.toml")
PAIR = signals.line(2, 0.1)


def test_version_1_keeps_its_meaning():
    responses = 1 / read_calibration(SAMPLE).corrections(np.array([100.0, 1000.0, 2000.0]))
    assert 20 * np.log10(abs(responses)) == pytest.approx(np.array([[-2, -4, -6], [2, 4, 6]]))
    assert np.angle(responses, deg=True) == pytest.approx(np.array([[10, 20, 30], [-4.5, -45, -90]]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_saved_file_reads_back_however_an_editor_saves_it(tmp_path, encoding):
    save_calibration(read_calibration(SAMPLE), path := tmp_path / "cal.toml")
    path.write_text(path.read_text().replace("gain_db", "Gain-dB"), encoding, newline="\r\n")
    assert read_calibration(path) == read_calibration(SAMPLE)


def test_it_still_suits_the_array_when_that_is_turned_or_sampled_faster():
    assert Localizer(PAIR, 48000, calibration=SAMPLE, rotation=30, mirror=True).process(np.zeros((2000, 2)))


@pytest.mark.parametrize(
    ("positions", "settings", "message"),
    [
        (signals.line(3, 0.1), {}, "made for 2 sensors"),
        (signals.line(2, 0.11), {}, "another shape or size"),
        (PAIR, {"channels": "1,0"}, "channels 0,1, not 1,0"),
        (PAIR, {"carrier": 1e9}, "made for audio, not a carrier of 1000 MHz"),
    ],
)
def test_another_array_is_refused(positions, settings, message):
    with pytest.raises(InputError, match=message):
        Localizer(positions, 16000, calibration=SAMPLE, **settings)


@pytest.mark.parametrize(("carrier", "now"), [(None, "audio"), (1.01e9, "a carrier of 1010 MHz")])
def test_another_carrier_is_refused(tmp_path, carrier, now):
    sample = read_calibration(SAMPLE)
    sensors = tuple(s.model_copy(update={"gain_db": (0.0,), "phase_deg": (0.0,)}) for s in sample.sensors)
    made = sample.model_copy(update={"iq": True, "frequencies_hz": (1e9,), "sensors": sensors})
    save_calibration(made, tmp_path / "cal.toml")
    with pytest.raises(InputError, match=f"1000 MHz, not {now}"):
        Localizer(PAIR, 16000, calibration=tmp_path / "cal.toml", carrier=carrier)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2\nnovelty = 1", "version 2.*upgrade"),
        ("streamdoa-calibration", "other", "not a calibration file"),
        ("[2.0, 6.0]", "[2,0, 6,0]", "Channel 1 needs 2 values"),
        ("[2.0, 6.0]", "[2.0, nan]", "Bad gain_db"),
        ("[2.0, 6.0]", "[2.0, 600]", "beyond 60 dB"),
        ("1500.0", "400.0", "must rise"),
        ("delay_us = 125.0", "", "lacks delay_us"),
    ],
)
def test_a_damaged_or_later_file_is_named(tmp_path, old, new, message):
    (tmp_path / "cal.toml").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_calibration(tmp_path / "cal.toml")

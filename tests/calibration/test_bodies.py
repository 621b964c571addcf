"""Calibrating arrays that are not in a free field."""

import numpy as np
import pytest
import soundfile

from streamdoa.calibration.file import read_calibration
from tests.support.bodies import HORIZON, TETRAHEDRON, ambisonic, rigid_sphere, talkers, write_sofa
from tests.support.processes import refusal, run

GAINS_DB = np.array([2.0, -1.0, 0.0, -1.0])


def recordings(folder, hear, azimuths, turned=0):
    flags = []
    for azimuth in azimuths:
        path = folder / f"{azimuth}.wav"
        soundfile.write(path, talkers(hear, [(azimuth - turned, 0)]) * 10 ** (GAINS_DB / 20), 16000)
        flags += [path, "--direction", azimuth]
    return [*flags, "-o", folder / "out.toml"]


def test_a_spheres_shade_is_not_taken_for_the_channels_gains(tmp_path):
    run("calibrate", *recordings(tmp_path, rigid_sphere(TETRAHEDRON), [40]), "--array", "dcase-tetrahedron")
    for sensor, gain in zip(read_calibration(tmp_path / "out.toml").sensors, GAINS_DB, strict=True):
        assert sensor.gain_db == pytest.approx([gain] * len(sensor.gain_db), abs=0.3)
        assert abs(sensor.delay_us) < 5


def test_a_turned_measured_array_is_named(tmp_path):
    path = write_sofa(tmp_path / "a.sofa", rigid_sphere(TETRAHEDRON), HORIZON)
    flags = recordings(tmp_path, rigid_sphere(TETRAHEDRON), [0, 120, -120], turned=60)
    assert "--rotation 60" in refusal("calibrate", *flags, "--array", path)


def test_ambisonics_are_refused(tmp_path):
    assert "encoder" in refusal(
        "calibrate", *recordings(tmp_path, ambisonic("ambix-1"), [40]), "--array", "ambix-1"
    )

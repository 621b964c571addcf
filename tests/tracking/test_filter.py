"""The track filter against a textbook Kalman filter, and its geometry."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamdoa.arrays import load_array
from streamdoa.arrays.region import angle_deviations, angles, make_region
from streamdoa.evidence.sightings import SIGHTING
from streamdoa.tracking.candidates import CANDIDATE
from streamdoa.tracking.filter import Motion, correct, predict, start
from tests.support.signals import azimuth_error, cube, point

DT = 0.032


def sighting(cosines, variance):
    value = np.zeros(1, SIGHTING)
    value["cosines"], value["variances"] = cosines, variance
    return value[0]


def test_with_no_switching_the_two_filters_are_plain_kalman_filters():
    motion, state, rng = Motion(changes=0.0), np.zeros(1, CANDIDATE)[0], np.random.default_rng(0)
    start(state, motion, sighting((0.1, 0, 0), 1e-3))
    keep = np.exp(-DT / motion.rate_memory)
    advance, look = np.array([[1, DT], [0, keep]]), np.array([1, -motion.lag])
    mean, covariance = np.array([0.1, 0]), np.diag([1e-3, motion.rate_variance])
    still, still_variance = 0.1, 1e-3
    for step in range(40):
        seen, weight = 0.1 + 0.3 * DT * step + 0.02 * rng.standard_normal(), rng.uniform(0.2, 2)
        predict(state, motion, 1, DT)
        correct(state, motion, 1, sighting((seen, 0, 0), 4e-4), weight)
        mean = advance @ mean
        covariance = advance @ covariance @ advance.T + np.diag([0, (1 - keep**2) * motion.rate_variance])
        gain = covariance @ look / (look @ covariance @ look + 4e-4 / weight)
        mean, covariance = mean + gain * (seen - look @ mean), covariance - np.outer(gain, look @ covariance)
        prior = still_variance + motion.drift * DT
        still_variance = 1 / (1 / prior + weight / 4e-4)
        still = still_variance * (still / prior + seen * weight / 4e-4)
    assert [state["place"][0], state["rates"][0], state["still"][0]] == pytest.approx([*mean, still])
    assert [state[name][0] for name in ("place_variances", "crosses", "rate_variances")] == pytest.approx(
        covariance[np.triu_indices(2)]
    )
    assert state["moving"] > 0.99


@given(st.floats(-180, 180), st.floats(-90, 90), st.floats(-60, 60))
def test_a_track_stays_on_the_sphere_and_follows_a_great_circle(azimuth, elevation, speed):
    origin, across = point(azimuth, elevation), point(azimuth, elevation + 90)
    motion, state = Motion(lag=0.0), np.zeros(1, CANDIDATE)[0]
    start(state, motion, sighting(origin, 1e-4))
    for turn in np.radians(speed) * DT * np.arange(1, 100):
        truth = np.cos(turn) * origin + np.sin(turn) * across
        predict(state, motion, 3, DT)
        correct(state, motion, 3, sighting(truth, 1e-4), 1.0)
        assert np.linalg.norm(state["cosines"]) == pytest.approx(1)
    assert np.linalg.norm(state["cosines"] - truth) < np.radians(1.5)


@given(st.floats(-179, 180), st.floats(-70, 70))
def test_angles_and_their_deviations(azimuth, elevation):
    region = make_region(load_array(cube(0.1) * (1, 0.7, 0.5)))
    cosines = region.axes @ point(azimuth, elevation)
    found = angles(region, *cosines)
    assert (azimuth_error(found[0], azimuth), found[1]) == pytest.approx((0, elevation), abs=1e-6)
    expected = np.degrees([0.001 / np.cos(np.radians(elevation)), 0.001])
    assert angle_deviations(region, cosines, np.full(3, 1e-6)) == pytest.approx(expected, rel=0.02)

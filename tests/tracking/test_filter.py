"""The track filter against a textbook one, and its geometry."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamdoa.arrays import load_array
from streamdoa.arrays.region import angles, make_region
from streamdoa.tracking.candidates import CANDIDATE
from streamdoa.tracking.filter import LEAST_CHANCE, correct, likelihood, predict, start
from streamdoa.tracking.frames import along, angle_deviations, orient
from streamdoa.tracking.motion import Motion
from tests.support.signals import azimuth_error, cube, point

DT = 0.032
SURE = np.zeros(3)


def begin(motion, cosines, variance):
    state = np.zeros(1, CANDIDATE)[0]
    start(state, motion, np.array(cosines, float), np.full(3, variance), SURE)
    return state


def take(state, motion, rank, cosines, variance, weight=1.0):
    sighting = np.array(cosines, float), np.full(3, variance), SURE
    predict(state, motion, rank, DT)
    density = likelihood(state, motion, rank, *sighting)
    correct(state, motion, rank, *sighting, weight)
    return density


def test_along_a_line_it_is_the_textbook_imm_filter():
    motion, rng = Motion(scatter=0.0, restless_darts=0.0, darts=0.3), np.random.default_rng(0)
    state, home = begin(motion, (0.1, 0, 0), 1e-3), 0.1
    chances = np.array([1, motion.first_glide, motion.first_dart])
    chances /= chances.sum()
    liveliness = motion.glide_variance, motion.glide_variance, motion.dart_variance
    keeps = 0, np.exp(-DT / motion.glide_memory), np.exp(-DT / motion.dart_memory)
    means, covariances = np.array([[0.1, 0]] * 3), np.array([np.diag([1e-3, v]) for v in liveliness])
    switch = np.eye(3) + DT * np.array([motion.stops, motion.glides, motion.darts])
    switch /= switch.sum(axis=1, keepdims=True)
    for step in range(60):
        seen, weight = 0.1 + 0.3 * np.sin(2 * DT * step) + 0.02 * rng.standard_normal(), rng.uniform(0.2, 2)
        hurried = np.add(liveliness, motion.haste * (chances @ means[:, 1]) ** 2)
        home += (chances @ means[:, 0] - home) * DT / motion.home_memory
        shares, chances = (chances[:, None] * switch / (chances @ switch)).T, chances @ switch
        apart = means - (shares @ means)[:, None]
        covariances = np.einsum("gf,gfij->gij", shares, covariances + apart[..., None] * apart[:, :, None])
        means, densities = shares @ means, np.zeros(3)
        for gait, keep in enumerate(keeps):
            moves, pull = gait > 0, motion.spring * DT * (gait == 2)
            advance, spring = np.array([[1, DT * moves], [0, keep]]), np.array([[1, 0], [-pull, 1]])
            noise = np.diag([motion.drift * DT, (1 - keep**2) * hurried[gait]])
            mean = spring @ advance @ means[gait] + (0, pull * home)
            covariance = spring @ (advance @ covariances[gait] @ advance.T + noise) @ spring.T
            look = np.array([1, -motion.lag * moves])
            surprise, spread = seen - look @ mean, look @ covariance @ look
            misfit = surprise**2 / (spread + 4e-4)
            densities[gait] = (
                0.2 * (1 + misfit / motion.tail) ** (-(motion.tail + 1) / 2) / np.sqrt(spread + 4e-4)
            )
            gain = covariance @ look / (spread + 4e-4 / weight)
            means[gait], covariances[gait] = (
                mean + gain * surprise,
                covariance - np.outer(gain, look @ covariance),
            )
        assert take(state, motion, 1, (seen, 0, 0), 4e-4, weight) == pytest.approx(chances @ densities)
        chances = chances * densities ** (motion.temper * weight)
        chances = (chances / chances.sum() + LEAST_CHANCE) / (1 + 3 * LEAST_CHANCE)
    place, rate = chances @ means
    assert state["chances"] == pytest.approx(chances)
    assert (state["cosines"][0], state["rates"][0]) == pytest.approx((place, rate))
    assert state["variances"][0] == pytest.approx(
        chances @ (covariances[:, 0, 0] + (means[:, 0] - place) ** 2)
    )


@given(st.floats(-180, 180), st.floats(-90, 90), st.floats(-60, 60))
def test_a_track_stays_on_the_sphere_and_follows_a_great_circle(azimuth, elevation, speed):
    origin, across = point(azimuth, elevation), point(azimuth, elevation + 90)
    motion = Motion(lag=0.0, scatter=0.0)
    state = begin(motion, origin, 1e-4)
    for turn in np.radians(speed) * DT * np.arange(1, 100):
        truth = np.cos(turn) * origin + np.sin(turn) * across
        take(state, motion, 3, truth, 1e-4)
        assert np.linalg.norm(state["cosines"]) == pytest.approx(1)
    assert np.linalg.norm(state["cosines"] - truth) < np.radians(1.5)


@given(st.floats(-180, 180), st.floats(0, 50), st.floats(-60, 60))
def test_over_a_level_array_a_track_goes_round_and_coasts_round(azimuth, elevation, speed):
    motion, flat = Motion(lag=0.0), np.array([1, 1, 0])
    state = begin(motion, point(azimuth, elevation) * flat, 4e-4)
    for step in range(1, 200):
        take(state, motion, 2, point(azimuth + speed * DT * step, elevation) * flat, 4e-4)
    for _ in range(10):
        predict(state, motion, 2, DT)
    assert np.linalg.norm(state["cosines"] - point(azimuth + speed * DT * 209, elevation) * flat) < 0.1


def test_a_source_that_passes_over_a_level_array_is_followed():
    motion = Motion(lag=0.0)
    state = begin(motion, (-0.8, 0.02, 0), 4e-4)
    for x in np.linspace(-0.8, 0.8, 150):
        take(state, motion, 2, (x, 0.02, 0), 4e-4)
        assert np.linalg.norm(state["cosines"] - (x, 0.02, 0)) < 0.1


@given(st.floats(-180, 180), st.floats(0, 90), st.floats(1e-4, 1e-1), st.floats(1e-4, 1e-1))
def test_the_frame_makes_the_errors_independent(azimuth, elevation, first, second):
    cosines, variances = point(azimuth, elevation) * (1, 1, 0), np.array([first, second, 0])
    frame = np.ones((3, 3))
    orient(frame, cosines, first - second, 0.01)
    expected = [along(row, variances) + 0.01 * (row @ cosines) ** 2 for row in frame]
    covariance = np.diag(variances) + 0.01 * np.outer(cosines, cosines)
    assert frame @ covariance @ frame.T == pytest.approx(np.diag(expected), abs=1e-9)


@given(st.floats(-179, 180), st.floats(-70, 70))
def test_angles_and_their_deviations(azimuth, elevation):
    region = make_region(load_array(cube(0.1) * (1, 0.7, 0.5)))
    cosines = region.axes @ point(azimuth, elevation)
    found = angles(region, *cosines)
    assert (azimuth_error(found[0], azimuth), found[1]) == pytest.approx((0, elevation), abs=1e-6)
    expected = np.degrees([0.001 / np.cos(np.radians(elevation)), 0.001])
    assert angle_deviations(region, cosines, np.eye(3), np.full(3, 1e-6)) == pytest.approx(expected, rel=0.02)

"""Tracks from spheres, Ambisonics and measured responses."""

import numpy as np
import pytest

from streamdoa import Localizer
from streamdoa.arrays import load_array
from tests.support.bodies import (
    HORIZON,
    TETRAHEDRON,
    ambisonic,
    free_field,
    rigid_sphere,
    sky,
    talkers,
    write_sofa,
)
from tests.support.signals import LIGHT, azimuth_error, cube, iq_scene, line, ring, scene, talker
from tests.support.tracks import ids, localize, moving, separation

BALL = cube(0.07)


@pytest.fixture(scope="module")
def measured_ball(tmp_path_factory):
    path = tmp_path_factory.mktemp("sofa") / "ball.sofa"
    return load_array(write_sofa(path, rigid_sphere(BALL), sky(10, -40), rate=22050))


def assert_found(updates, directions, within):
    assert len(ids(updates)) == len(directions)
    for direction in directions:
        assert min(separation(track, *direction) for track in updates[-1].tracks) < within


@pytest.mark.parametrize("solver", ["cl-ccd", "iaa", "sniht"])
@pytest.mark.parametrize("kind", ["sphere", "ambix-2", "measured"])
def test_each_main_solver_finds_two_talkers_on_each_kind_of_array(kind, solver, measured_ball):
    array = {"sphere": load_array(BALL, baffle="sphere"), "measured": measured_ball}.get(kind, kind)
    directions = [(33, 17), (-104, -22)]
    samples = talkers(ambisonic(kind) if kind == "ambix-2" else rigid_sphere(BALL), directions)
    assert_found(localize(array, samples, solver=solver), directions, 2)


@pytest.mark.parametrize("solver", ["music", "bartlett", "cl-omp", "cl-bcd"])
def test_the_other_solvers_find_a_talker_on_a_sphere(solver):
    samples = talkers(rigid_sphere(TETRAHEDRON), [(33, 17)], 1.0)
    assert_found(localize("dcase-tetrahedron", samples, solver=solver), [(33, 17)], 2)


@pytest.mark.parametrize("solver", ["cl-ccd", "iaa", "sniht"])
@pytest.mark.parametrize(
    ("name", "direction"), [("ambix-1", (0, 0)), ("fuma-1", (90, 0)), ("ambix-3", (45, 0))]
)
def test_silent_or_equal_ambisonic_channels_are_no_fault(name, direction, solver):
    localizer = Localizer(name, 16000, solver=solver)
    assert_found(localizer.process(talkers(ambisonic(name), [direction], 1.5, noise=0)), [direction], 1)
    assert localizer.warnings == ()


def test_ambisonics_turn_and_mirror():
    samples = talkers(ambisonic("ambix-1"), [(30, 50)], 1.0)
    assert_found(localize("ambix-1", samples, rotation=100, mirror=True), [(70, 50)], 1)


def test_two_ears_on_a_sphere_place_a_talker_at_the_side():
    ears = line(2, 0.18)
    localizer = Localizer(ears, 16000, baffle="sphere")
    assert_found(localizer.process(talkers(rigid_sphere(ears), [(25, 0)])), [(25, 0)], 2)
    assert not any("Channel" in warning for warning in localizer.warnings)


@pytest.mark.parametrize(
    ("positions", "measured", "directions"),
    [
        (cube(0.08), sky(), [(34, 16), (-97, -25)]),
        (TETRAHEDRON, sky(), [(145, 45)]),
        (ring(6, 0.046), sky(), [(34, 26), (-97, 45)]),
        (ring(6, 0.046), sky(10, 0), [(175, 35)]),
        (ring(4, 0.032), HORIZON, [(-45, 0)]),
        (line(5, 0.04), HORIZON, [(64, 0), (125, 0)]),
    ],
    ids=["cube", "tetrahedron", "ring", "ring from above", "ring on the horizon", "line"],
)
def test_a_file_sampled_from_a_free_field_gives_the_tracks_of_the_geometry(
    tmp_path, positions, measured, directions
):
    samples, path = (
        scene(positions, directions),
        write_sofa(tmp_path / "a.sofa", free_field(positions), measured),
    )
    plain, sampled = localize(positions, samples), localize(path, samples)
    assert len(ids(plain)) == len(ids(sampled)) == len(directions)
    for one, other in zip(plain[25:], sampled[25:], strict=True):
        assert len(one.tracks) == len(other.tracks)
        for track in one.tracks:
            elevation = 0 if measured is HORIZON else track.elevation_deg
            assert min(separation(twin, track.azimuth_deg, elevation) for twin in other.tracks) < 1


def test_a_track_moves_smoothly_between_measured_directions(tmp_path):
    path = write_sofa(tmp_path / "a.sofa", free_field(TETRAHEDRON), HORIZON[::3])
    azimuths = np.linspace(0, 60, 64000)
    samples = moving(talker(4), TETRAHEDRON, azimuths) + 1e-3 * np.random.default_rng(0).normal(
        size=(64000, 4)
    )
    updates = localize(path, samples)[40:]
    assert len(ids(updates)) == 1
    errors = [update.tracks[0].azimuth_deg - azimuths[update.sample_index - 1] for update in updates]
    assert np.abs(errors).max() < 3


def test_nothing_is_reported_beyond_what_was_measured(tmp_path):
    hear = rigid_sphere(BALL)
    localizer = Localizer(write_sofa(tmp_path / "a.sofa", hear, HORIZON[:10]), 16000)
    tracks = [track for update in localizer.process(talkers(hear, [(98, 10)])) for track in update.tracks]
    assert {(round(track.azimuth_deg), track.elevation_deg) for track in tracks} == {(90, 0)}
    assert set(localizer.view().azimuths_deg) == set(range(0, 91, 3))


def test_a_raised_talker_is_found_on_a_solid_array_measured_on_the_horizon(tmp_path):
    hear = rigid_sphere(BALL)
    path = write_sofa(tmp_path / "a.sofa", hear, HORIZON)
    assert_found(localize(path, talkers(hear, [(33, 15)], 1.0)), [(33, 0)], 2)


def test_a_dead_sensor_on_a_sphere_is_left_out():
    samples = talkers(rigid_sphere(BALL), [(33, 17)])
    samples[:, 2] = 0
    localizer = Localizer(BALL, 16000, baffle="sphere")
    assert_found(localizer.process(samples), [(33, 17)], 1)
    assert "Channel 2 is dead" in localizer.warnings[0]


@pytest.mark.parametrize("kind", ["ambix-1", "measured"])
def test_a_tracks_audio_is_its_own_talker(kind, measured_ball):
    hear = ambisonic(kind) if kind == "ambix-1" else rigid_sphere(BALL)
    directions = [(33, 17), (-104, -22)]
    updates = localize(
        kind if kind == "ambix-1" else measured_ball, talkers(hear, directions, 3), beamform=True
    )
    (track,) = (track for track in updates[-1].tracks if separation(track, *directions[0]) < 5)
    sound = np.zeros(48000)
    for piece in (piece for update in updates for piece in update.audio if piece.track_id == track.id):
        sound[piece.sample_index :][: len(piece.samples)] = piece.samples
    envelopes = [x[24000:44000].reshape(-1, 200).std(axis=1) for x in (sound, talker(3), talker(3, seed=1))]
    _, own, other = np.corrcoef(envelopes)[0]
    assert own > 0.95 > 0.3 > other


def test_antennas_may_be_measured_at_their_carrier_alone(tmp_path):
    positions, carrier = ring(5, 0.25), 433e6
    values = np.exp(
        2j
        * np.pi
        * carrier
        / LIGHT
        * np.array([[np.cos(a), np.sin(a), 0] for a, _ in np.radians(HORIZON)])
        @ positions.T
    )[..., None]
    pattern = np.array([1, 0.5, 1j, 1, -1])
    values *= pattern[:, None]
    changes = {
        "Data_Real": values.real,
        "Data_Imag": values.imag,
        "N": [carrier],
        "ReceiverPosition": positions,
    }
    path = write_sofa(tmp_path / "a.sofa", free_field(positions), HORIZON, spectra=True, **changes)
    samples = iq_scene(positions, [47], 16000, carrier, 20) * pattern
    (track,) = localize(path, samples, carrier=carrier)[-1].tracks
    assert azimuth_error(track.azimuth_deg, 47) < 1

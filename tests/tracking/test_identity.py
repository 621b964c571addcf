"""Which sightings share an id, and which tracks a source."""

import numpy as np
import pytest

from streamdoa.evidence.sightings import PARTS
from streamdoa.evidence.timbre import DEPTH, bind_timbre
from streamdoa.kernels import lanes
from streamdoa.tracking.candidates import CANDIDATE
from streamdoa.tracking.sources import MOST_REMEMBERED, Sources
from streamdoa.tracking.voices import NEIGHBOUR_SHARE, crossed, listen, unlikeness
from tests.tracking.support import DT, Bench, at


def test_voices_are_means_compared_by_their_contrasts():
    rng, pair = np.random.default_rng(0), np.zeros(2, CANDIDATE)
    spectra, votes = rng.standard_normal((2, 5, PARTS)), rng.uniform(0.1, 2, 5)
    for own, heard in zip(pair, spectra, strict=True):
        for spectrum, weight in zip(heard, votes, strict=True):
            listen(own, spectrum, weight, 1.0, (100.0, 0.0))
    assert pair["voice"] == pytest.approx(np.average(spectra, axis=1, weights=votes))
    assert pair["lately"] == pytest.approx(spectra[:, -1])
    lasting, late = (np.subtract(*pair[name]) for name in ("voice", "lately"))
    lasting, late = (gap - NEIGHBOUR_SHARE * np.r_[gap[0], gap[:-1]] for gap in (lasting, late))
    assert unlikeness(*pair["voice"]) == pytest.approx(np.mean(lasting**2))
    assert crossed(*pair) == pytest.approx(-np.mean(lasting * late))


def test_a_spectrum_is_the_power_of_the_bins_that_match():
    rng, bins_hz, sightings = (
        np.random.default_rng(0),
        300 + 31.25 * np.arange(250),
        Bench().tracker.sightings,
    )
    powers, matches = rng.uniform(0, 1, (32, 2, 8)), rng.uniform(-0.2, 1, (32, 2, 8))
    powers[-1, :, 2:] = 0
    sightings["votes"][0] = 1
    packed = lanes.pack(matches.reshape(32, 16))[None], lanes.pack(powers.reshape(32, 16))
    bind_timbre(bins_hz, 8, *packed, sightings[:1])()
    owned = (np.maximum(matches, 0) ** 2 * powers).sum(axis=1).ravel()[:250]
    expected = np.histogram(np.log(700 + bins_hz), PARTS, weights=owned)[0]
    assert sightings["spectrum"][0] == pytest.approx(np.log(expected + DEPTH * expected.sum()), abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_one_who_sways_through_pauses_with_a_scattered_elevation_keeps_one_id(seed):
    bench, rng = Bench(seed), np.random.default_rng(seed)

    def sways(t):
        elevation = np.degrees(np.arccos(min(rng.normal(0.85, 0.08), 1)))
        return [{"azimuth": 170 + 25 * np.sin(2.5 * t), "elevation": elevation}] * (t % 2 < 1.5)

    bench.run(15, sways)
    assert bench.seen() == {1}


def test_one_who_sets_off_in_a_pause_leaves_no_ghost():
    bench = Bench()
    bench.run(3, at(0))
    bench.run(0.7)
    (track,) = bench.run(0.6, lambda t: [{"azimuth": 50 * (t - 3)}])
    assert (bench.seen(), track.azimuth_deg) == ({1}, pytest.approx(65, abs=5))


@pytest.mark.parametrize("seed", range(3))
def test_two_who_meet_and_turn_back_keep_their_ids_by_their_voices(seed):
    bench = Bench(seed)
    left, right = bench.run(
        6, lambda t: [{"azimuth": s * 20 * abs(t - 3), "voice": int(s > 0)} for s in (-1, 1)]
    )
    assert bench.history[20][0].azimuth_deg < 0
    assert ((left.id, right.id), (left.azimuth_deg < -50, right.azimuth_deg > 50)) == ((1, 2), (True, True))


def test_a_source_that_returns_has_its_old_source_id():
    bench = Bench()
    for azimuth in (179, -100, 40, -179, 42, -97, 20):
        bench.run(1, at(azimuth))
        bench.run(2)
    labels = sorted({(track.id, track.source_id) for tracks in bench.history for track in tracks})
    assert labels == [(1, 1), (2, 2), (3, 3), (4, 1), (5, 3), (6, 2), (7, 7)]


@pytest.mark.parametrize(("memory", "sources"), [(0, {1, 2}), (4, {1, 2}), (6, {1})])
@pytest.mark.parametrize("gap", [False, True])
def test_a_source_is_forgotten_after_the_memory(memory, sources, gap):
    bench = Bench(memory=memory)
    bench.run(1, at(30))
    bench.run(1.6)
    bench.tracker.wait(5) if gap else bench.run(5)
    bench.run(1, at(30))
    assert (bench.seen(), bench.seen("source_id")) == ({1, 2}, sources)


def test_a_source_is_remembered_where_it_was_last_heard_and_not_where_it_coasted_to():
    bench = Bench()
    bench.run(3, lambda t: [{"azimuth": 30 * t}])
    bench.run(3)
    assert bench.run(1, at(90))[0].source_id == 1


def test_two_tracks_never_share_a_source_at_once():
    bench = Bench()
    bench.run(1, at(30))
    bench.run(2)
    tracks = bench.run(2, at(22, 38))
    assert len({track.source_id for track in tracks}) == 2
    assert min(track.source_id for track in tracks) == 1


def test_the_memory_is_bounded():
    sources, places = Sources(1e4, DT), [(a, e) for a in range(-180, 180, 20) for e in range(-40, 41, 20)]

    def visit(number, place):
        return sources.label([(number, *place, 1.0, 1.0, 0.0, -20.0, 1.0, True, False, 0.0)])[0]

    assert [visit(n, place) for n, place in enumerate(places, 1)] == list(range(1, len(places) + 1))
    assert len(places) > MOST_REMEMBERED + 1
    assert (visit(1000, places[0]), visit(1001, places[-2])) == (1000, len(places) - 1)

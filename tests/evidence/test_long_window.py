"""The kernels that work on the long window, against NumPy."""

import numpy as np
import pytest

from streamdoa import Localizer
from streamdoa.covariance.background import LOAD
from streamdoa.evidence import whitening
from streamdoa.evidence.sightings import SIGHTING
from streamdoa.evidence.steady import known, shape, sighting, watch
from streamdoa.evidence.steady.verdict import chance_nats
from streamdoa.live.model import fit_noise, make_model, renew
from tests.support.signals import arrive, ring, scene
from tests.support.tracks import RATE, diffuse, hiss
from tests.support.windows import audio_window, feed, form, plain

RING = ring(6, 0.046)
NOISES = 0.03 * np.random.default_rng(0).standard_normal((2, 2 * RATE))


def surveyed(second):
    localizer = Localizer(RING, RATE)
    localizer.process(arrive(NOISES[0], RING, 20) + arrive(0.6 * second, RING, 130) + hiss(RING, 2, 3e-3))
    survey = localizer._stages.pipeline.survey
    return survey, *np.argsort(-survey.watch.directions["gain"])[:2]


def test_the_ballots_noise_is_a_mix_of_the_usual_and_the_background():
    window = audio_window(RING)
    list(feed(window, arrive(NOISES[0], RING, 20)[:RATE] + scene(RING, [130], 1)))
    window.background.renew()
    reverberation, covariance = (
        window.response.diffuse(window.wavenumbers),
        window.background.statistics.covariance,
    )
    whitener, mixing = whitening.make_whitener(window.vote_noise, reverberation, 0.032), whitening.Mixing()
    whitening.whiten(window.floor, covariance, whitener)
    weights = plain(window.floor.foreground)
    part = (weights / (plain(window.floor.relative) + 1e-9)).sum(axis=1) / (weights.sum(axis=1) + 1e-3)
    share = np.minimum(mixing.boost * part, mixing.most)[:, None, None]
    inverse = np.linalg.inv((1 - share) * window.vote_noise + share * plain(covariance))
    np.testing.assert_allclose(plain(whitener.inverse), inverse, atol=5e-3)
    levels = np.linalg.eigvals(inverse @ reverberation).real
    evenness = (levels**2).sum(axis=1) / levels.sum(axis=1) ** 2
    np.testing.assert_allclose(plain(whitener.diffuse), (6 * evenness - 1) / 5, atol=1e-3)


@pytest.mark.parametrize("share", [0.1, 0.9])
def test_the_diffuse_share_is_the_likeliest(share):
    window = audio_window(RING)
    list(feed(window, np.sqrt(share) * diffuse(RING, 2) + hiss(RING, 2, np.sqrt(1 - share))))
    long, field = window.background, window.response.diffuse(window.wavenumbers)
    long.renew()
    model, fitted = make_model(long, 2), shape.make_shape([np.eye(6), field])
    for _ in range(12):
        renew(model, long.statistics)
        fit_noise(model, long.statistics)
        renew(model, long.statistics)
        shape.fit_shape(model, long.statistics, fitted, 1)
    trials = np.linspace(0, 0.99, 100)
    shapes = np.eye(6) + trials[:, None, None, None] * (field - np.eye(6))
    traces = np.einsum("tfij,fji->tf", np.linalg.inv(shapes), plain(long.statistics.covariance)).real
    likeliest = trials[(6 * np.log(traces) + np.linalg.slogdet(shapes)[1]).argmin(axis=0)]
    np.testing.assert_allclose(plain(fitted.shares)[:25, 1], likeliest[:25], atol=0.02)
    assert np.median(likeliest[:12]) == pytest.approx(share, abs=0.08)


def test_the_beams_and_their_cross_spectra():
    survey, first, second = surveyed(NOISES[1])
    model, window, beams = survey.model, survey.window, survey.watch
    watch.focus(model, window.statistics.weights, window.floor, beams, 1e4, 0.1)
    inverse, outputs = plain(model.inverse), {}
    beams.counts[...] = 0
    watch.listen(window.snapshots, window.floor, beams)
    for slot in (first, second):
        atom = plain(model.atoms[slot])
        q = form(atom, inverse, atom).real
        weights = np.einsum("fij,fj->fi", inverse, atom) / np.sqrt(q)[:, None]
        share = plain(model.powers[slot]) * q
        np.testing.assert_allclose(plain(beams.shares[slot]), share, atol=1e-3)
        rest = 1 - share - LOAD * (abs(weights) ** 2).sum(axis=1)
        np.testing.assert_allclose(plain(beams.rests[slot]), rest, atol=1e-3)
        size = np.sqrt(plain(window.floor.calm) * plain(window.floor.relative))
        outputs[slot] = np.split(
            np.einsum("fi,fsi->fs", weights.conj(), plain(window.snapshots.vectors)) * size, 2, 1
        )
    early, late = (outputs[second][frame] * outputs[first][frame].conj() for frame in (0, 1))
    found = plain(beams.crosses[second, first, 0].reshape(window.floor.level.shape))
    np.testing.assert_allclose(found, np.sqrt(beams.keep) * early + late, atol=2e-3)


@pytest.mark.parametrize(("delay_ms", "copied"), [(3, 1), (13, 1), (24, 1), (37, 1), (None, 0)])
def test_a_delayed_copy_is_measured_as_one(delay_ms, copied):
    survey, first, second = surveyed(np.roll(NOISES[0], 16 * delay_ms) if delay_ms else NOISES[1])
    delayed, _, deviation = survey._echoes.measure(np.array([second]), first)
    assert delayed[0] == pytest.approx(copied, abs=0.3 if copied else 0.08)
    assert deviation[0] < 0.03
    assert survey.watch.directions["source"].sum() == 2 - copied


def test_chance_seldom_reaches_the_bound():
    draws = np.random.default_rng(0).standard_normal((100_000, 32))
    greatest = (np.maximum(draws, 0) ** 2 / 2).sum(axis=1).max()
    assert greatest < chance_nats(32, 1) < 1.5 * greatest


def sighted(places, ballot_at, votes=2.0, echo=False):
    """The votes of a steady ballot, and of the long window's directions, after a second of both."""
    directions, polled, own = np.zeros(2, watch.WATCHED), np.zeros(1, SIGHTING), np.zeros(2, SIGHTING)
    for slot, place in enumerate(places):
        directions[slot]["place"][0] = directions[slot]["cosines"][0] = place
        directions[slot]["echo" if echo else "source"], directions[slot]["lasted"] = True, 2
    for _ in range(31):
        polled["votes"], polled["steady"], polled["cosines"] = votes, 1, (ballot_at, 0, 0)
        sighting.sight_steady(directions, 0.032, 1, 0.3, polled, own)
    return [*polled["votes"], *own["votes"]]


def test_each_steady_source_is_sighted_once():
    assert sighted([0.1], 0.2) == [2, 0, 0]
    assert sighted([0.1], 0.2, votes=0.2) == [0, 1, 0]
    assert sighted([0.1, 0.3], 0.2) == [0, 1, 1]
    assert sighted([0.1], 0.8) == [2, 1, 0]
    assert sighted([0.1], 0.2, echo=True) == [0, 0, 0]


def test_a_known_direction_is_ignored_unless_a_much_louder_sound_starts_there():
    noises, sightings = np.array([((0.5, 0, 0), 1.0)], known.KNOWN), np.zeros(4, SIGHTING)
    sightings["votes"], sightings["cosines"][:, 0] = 1, [0.55, 0.55, 0.55, 0.0]
    sightings["power"], sightings["steady"] = [0.5, 9, 9, 0.5], [0, 1, 0, 1]
    known.ignore_known(noises, sightings)
    assert sightings["votes"].tolist() == [0, 0, 1, 1]

"""The parts of the ray fit, against plain NumPy."""

import numpy as np
import pytest

from streamdoa import Localizer
from streamdoa.evidence.misfit import surprise
from streamdoa.live.multipath import RayFinder
from streamdoa.live.rays import Fitter, Signals
from tests.support.radio import ANTENNAS, CARRIER, gaussian, ray
from tests.support.signals import point

RATE = 16_000


def pipeline(samples=None):
    localizer = Localizer(ANTENNAS, RATE, carrier=CARRIER)
    if samples is not None:
        localizer.process(samples)
    return localizer._stages.pipeline


def cosines(search, *azimuths):
    return np.array([search.region.axes @ point(azimuth) for azimuth in azimuths]) * [1, 1, 0]


def test_the_cells_hold_plain_sums_and_silence_is_not_counted():
    samples = gaussian(np.random.default_rng(0), 512, 5)
    samples[100:130] = 0
    window = pipeline(samples).window
    parts = np.split(samples.astype(complex), window.edges[1:-1])
    np.testing.assert_allclose(window.cells, [np.tril(part.T @ part.conj()) for part in parts], atol=1e-12)
    assert (len(parts), window.count) == (64, 482)


@pytest.mark.parametrize("reflection", [0, 0.1])
def test_the_surprise_equals_a_plain_one_and_shows_a_weak_reflection(reflection):
    rng = np.random.default_rng(0)
    found = pipeline(5 * gaussian(rng, 4096, 1) * (ray(50) + reflection * ray(120)) + gaussian(rng, 4096, 5))
    model, covariance = found.estimator.model, found.window.statistics.covariance[0]
    inverse, scores = model.inverse[0], []
    for atom in model.atoms[model.directions["used"], 0]:
        heard = covariance @ inverse @ atom
        p, q = (np.vdot(atom, inverse @ vector).real for vector in (heard, atom))
        rest = heard - p / q * atom
        scores.append(np.vdot(rest, inverse @ rest).real / p)
    assert surprise(model, covariance, 0.0) == pytest.approx(max(scores), rel=1e-5)
    assert (4096 * max(scores) > 30) == bool(reflection)


@pytest.mark.parametrize("level", [False, True])
def test_the_variances_are_those_of_repeated_fits(level):
    search, rng, scatter = pipeline().search, np.random.default_rng(0), 1e-5
    truth, fits = cosines(search, 50, 140), []
    for _ in range(150):
        signal = ray(50) + 0.5j * ray(140) + scatter**0.5 * gaussian(rng, 5)
        fits += Fitter(search).fit(
            Signals(signal[:, None], np.eye(5), scatter), truth[None], np.array([level])
        )
    squares = np.mean([(fit.cosines - truth) ** 2 for fit in fits], axis=0).sum(axis=1)
    stated = np.mean([fit.variances / fit.excess for fit in fits], axis=0).sum(axis=1) / (1 + level)
    assert squares == pytest.approx(stated, rel=0.3)


def test_saen_alone_starts_nearly_every_fit_rightly(monkeypatch):
    monkeypatch.setattr(RayFinder, "_grown", lambda *_: [])
    search, rng, misfits = pipeline().search, np.random.default_rng(0), []
    finder = RayFinder(search)
    for direct in rng.uniform(-180, 180, 50):
        echo = rng.uniform(0.2, 0.7) * np.exp(2j * np.pi * rng.random()) * ray(direct + rng.uniform(30, 330))
        misfits.append(finder.explain(Signals((ray(direct) + echo)[:, None], np.eye(5), 1e-6)).best.misfit)
    assert np.mean(np.array(misfits) < 1e-5) >= 0.9

"""The compiled model of the sources against its NumPy twin."""

import numpy as np
import pytest

from streamdoa.arrays import load_array
from streamdoa.arrays.region import make_region
from streamdoa.arrays.response import Response
from streamdoa.beamforming import filters, mixture, model
from streamdoa.beamforming.beams import Beams
from tests.support import signals

WAVENUMBERS = np.linspace(2, 20, 13)


def unit_trace(matrices):
    return np.einsum("...ii->...", matrices).real[..., None, None] / matrices.shape[-1]


def twin(response, frames, cosines, beam, dry):
    """The outputs at each frame: the still tracks', and then that of a beam with no source in it."""
    sensors = frames.shape[2]
    identity = np.eye(sensors)
    diffuse = (1 - model.WHITE_SHARE) * response.diffuse(WAVENUMBERS) + model.WHITE_SHARE * identity
    waves = response.steer(np.r_[cosines, beam], WAVENUMBERS).transpose(2, 0, 1)[..., None]
    direct, share = waves[:-1] * waves[:-1].conj().mT, filters.REVERBERANT_SHARE
    priors = np.r_[diffuse[None], (1 - share) * direct + share * diffuse]
    fixed = np.linalg.solve(dry * diffuse + model.FOCUS_LOAD * identity, waves)
    fixed /= waves.conj().mT @ fixed
    sums, powers, outputs = np.zeros_like(priors), np.zeros_like(priors), []
    for count, frame in enumerate(frames[..., None]):
        if count % mixture.RENEWAL_FRAMES == 0:
            kept = np.exp(-mixture.RENEWAL_FRAMES / model.MEMORY_FRAMES)
            sums, powers = kept * sums, kept * powers
            shapes = sums + filters.PRIOR_FRAMES * priors
            shapes /= unit_trace(shapes)
            covariances = powers / (unit_trace(powers.sum(axis=0)) + 1e-20) + filters.LEVEL_PRIOR * shapes
            shapes += filters.LOAD * identity
            own = np.r_[covariances[1:], waves[-1:] * waves[-1:].conj().mT]
            plain = covariances[1:].sum(axis=0) + filters.LEVEL_PRIOR * diffuse
            others = np.r_[covariances.sum(axis=0) - own[:-1], plain[None]] + filters.LOAD * identity
            heard = waves
            for _ in range(1 + filters.POWER_STEPS):
                weights = np.linalg.solve(others, heard)
                heard = own @ weights
            weights *= (heard.conj().mT @ fixed) / (heard.conj().mT @ weights)
        levels = (frame.conj().mT @ np.linalg.solve(shapes, frame)).real / sensors
        fits = levels**-sensors / np.linalg.det(shapes).real[..., None, None]
        shares = fits / fits.sum(axis=0)
        for _ in range(mixture.ROUNDS):
            shares = fits * (shares.mean(axis=1, keepdims=True) + mixture.LEAST_ACTIVITY)
            shares /= shares.sum(axis=0)
        sums = sums + shares / levels * (frame * frame.conj().mT)
        powers = powers + shares * (frame * frame.conj().mT)
        outputs.append((weights.conj().mT @ frame)[..., 0, 0])
    return np.array(outputs)


@pytest.mark.parametrize(("sensors", "dry"), [(3, False), (6, True), (16, False)])
def test_the_kernels_match_their_twin(sensors, dry):
    rng = np.random.default_rng(sensors)
    array = load_array(signals.ring(sensors, 0.05))
    region = make_region(array)
    response, beams = Response(array.positions @ region.axes.T, 2), Beams([(-60.0,)], region)
    cosines = np.array([signals.point(40, 10), signals.point(150, 20)]) @ region.axes.T * [1, 1, 0]

    def gaussian(*shape):
        return rng.standard_normal((*shape, 2)) @ [1, 1j]

    voices = gaussian(30, len(WAVENUMBERS), 2) ** 3
    frames = np.einsum("fns,tfs->tfn", response.steer(cosines, WAVENUMBERS), voices)
    frames += 0.3 * gaussian(*frames.shape)
    bins = np.arange(len(WAVENUMBERS))
    sources, outputs = (
        model.SourceModel(response, np.ones_like(bins), bins, WAVENUMBERS, None, beams, dry),
        [],
    )
    for frame in np.ascontiguousarray(frames.mT, np.complex64):
        sources.observe(frame, {1: cosines[0], 2: cosines[1]}, {})
        outputs.append(sources.separate(frame))
    expected = twin(response, frames, cosines, beams.cosines, dry)
    assert sources.outputs == (1, 2, -1)
    assert (
        (abs(outputs - expected) ** 2).sum(axis=(0, 2)) < 1e-4 * (abs(expected) ** 2).sum(axis=(0, 2))
    ).all()

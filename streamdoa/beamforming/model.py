"""The spatial covariance of each track and of the background, and the MVDR filters that follow from them.

A track's covariance starts as a plane wave in a diffuse field. Each bin of each frame is then shared
out among the tracks and the background by how well its direction fits them (a mixture of complex
angular Gaussians), and each learns from its share. So a covariance comes to hold its source's
reflections, which a plane wave lacks and which are most of what would leak into the other tracks.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from streamdoa.arrays.response import Response
from streamdoa.covariance.noise import blend
from streamdoa.kernels.lanes import Array

MEMORY_FRAMES = 300
RENEWAL_FRAMES = 6
"""Inverting the covariances is most of the cost, so the filters stand for this long."""
PRIOR_FRAMES = 10.0
"""The starting shapes count as much as this many frames."""
REVERBERANT_SHARE = 0.3
WHITE_SHARE = 0.01
"""Of a diffuse field. It stands for sensor noise and for errors in gain and position."""
LEARNT_SHARE = 0.9
"""Of the background's starting shape, where there is a noise recording."""
LOAD = 1e-4
LEVEL_PRIOR = 0.03
"""Every source is taken to have this share of a band's power, so that a quiet one is cancelled too."""
ROUNDS = 2
POWER_STEPS = 2
STALE_DISTANCE = 0.4
"""In cosines. A track that is this far from where it learnt forgets most of it at one renewal."""
LEAST_ACTIVITY = 1e-3
TINY = 1e-20
BACKGROUND = 0
"""In place of a track's id."""


@dataclass
class _Source:
    """`shapes` adds up unit snapshots, and `powers` snapshots as they came. Both are (bins, N, N)."""

    cosines: Array
    shapes: Array
    powers: Array


class SourceModel:
    """`learnt` is the covariance of a noise recording at each wavenumber, if there is one."""

    def __init__(self, response: Response, wavenumbers: Array, learnt: Array | None) -> None:
        self._response, self._wavenumbers = response, wavenumbers
        self._identity = np.eye(len(response.positions))
        self._diffuse = (1 - WHITE_SHARE) * response.diffuse(wavenumbers)
        self._diffuse += WHITE_SHARE * self._identity
        self._background = self._diffuse if learnt is None else blend(learnt, self._diffuse, LEARNT_SHARE)
        self._sources = {BACKGROUND: self._new_source(np.zeros(3))}
        self._filters: dict[int, Array] = {}
        self._recent: list[tuple[Array, Array, Array]] = []
        self._renew({})

    def filters(self, spectrum: Array, tracks: Mapping[int, Array]) -> dict[int, Array]:
        """Learn from a frame, shape (bins, N), and return each track's weights w, to apply as w^H x."""
        if len(self._recent) >= RENEWAL_FRAMES or tracks.keys() != self._filters.keys():
            self._learn()
            self._renew(tracks)
        self._recent.append((spectrum, *self._share_out(spectrum)))
        return self._filters

    def _new_source(self, cosines: Array) -> _Source:
        shape = self._diffuse.shape
        return _Source(cosines.copy(), np.zeros(shape, complex), np.zeros(shape, complex))

    def _share_out(self, spectrum: Array) -> tuple[Array, Array]:
        """Each source's share of each bin, and the bin's power as that source's shape measures it."""
        sensors = spectrum.shape[1]
        whitened = (self._inverses @ spectrum[:, :, None])[..., 0]
        levels = np.maximum(np.einsum("kfn,fn->kf", whitened, spectrum.conj()).real / sensors, TINY)
        fits = -sensors * np.log(levels) - self._log_determinants
        fits = np.exp(fits - fits.max(axis=0))
        shares = fits / fits.sum(axis=0)
        # A source that holds much of a frame is the likelier owner of its doubtful bins.
        for _ in range(ROUNDS):
            shares = fits * (shares.mean(axis=1, keepdims=True) + LEAST_ACTIVITY)
            shares /= shares.sum(axis=0)
        return shares * spectrum.any(axis=1), levels

    def _learn(self) -> None:
        if not self._recent:
            return
        spectra, shares, levels = (np.stack(part, axis=-1) for part in zip(*self._recent, strict=True))
        adjoint = spectra.conj().transpose(0, 2, 1)
        kept = np.exp(-len(self._recent) / MEMORY_FRAMES)
        for source, share, level in zip(self._sources.values(), shares, levels, strict=True):
            source.shapes += (spectra * (share / level)[:, None]) @ adjoint
            source.powers += (spectra * share[:, None]) @ adjoint
            _fade(source, kept)
        self._recent.clear()

    def _renew(self, tracks: Mapping[int, Array]) -> None:
        sources = {BACKGROUND: self._sources[BACKGROUND]}
        for track, cosines in tracks.items():
            sources[track] = source = self._sources.get(track) or self._new_source(cosines)
            moved = cosines - source.cosines
            kept = np.exp(-(moved @ moved) / STALE_DISTANCE**2)
            _fade(source, kept)
            source.cosines += moved * (1 - kept * np.exp(-RENEWAL_FRAMES / MEMORY_FRAMES))
        self._sources = sources
        directions = np.reshape(list(tracks.values()), (-1, 3))
        waves = self._response.steer(directions, self._wavenumbers).transpose(2, 0, 1)[..., None]
        direct = waves * waves.conj().swapaxes(2, 3)
        priors = np.concatenate(
            [self._background[None], (1 - REVERBERANT_SHARE) * direct + REVERBERANT_SHARE * self._diffuse]
        )
        shapes = np.array([source.shapes for source in sources.values()]) + PRIOR_FRAMES * priors
        shapes /= _mean_diagonal(shapes)
        shapes += LOAD * self._identity
        self._inverses, self._log_determinants = np.linalg.inv(shapes), np.linalg.slogdet(shapes)[1]
        powers = np.array([source.powers for source in sources.values()])
        level = _mean_diagonal(powers.sum(axis=0)) + TINY
        covariances = powers / level + LEVEL_PRIOR * shapes
        self._filters = dict(zip(tracks, self._mvdr(covariances, waves), strict=True))

    def _mvdr(self, covariances: Array, waves: Array) -> Array:
        """MVDR against all other sources, towards the principal generalised eigenvector of a track's own.

        The scale makes the output the track's sound at the array's centre, as delay-and-sum would hear it.
        """
        own = covariances[1:]
        others = np.linalg.inv(covariances.sum(axis=0) - own + LOAD * self._identity)
        weights = others @ waves
        for _ in range(POWER_STEPS):
            weights = others @ (own @ weights)
        response = (own @ weights).conj()
        gain = (response * waves).mean(axis=2) / (response * weights).sum(axis=2).real
        return np.asarray(weights[..., 0] * gain)


def _fade(source: _Source, kept: float) -> None:
    source.shapes *= kept
    source.powers *= kept


def _mean_diagonal(matrices: Array) -> Array:
    return np.asarray(np.einsum("...ii->...", matrices).real[..., None, None] / matrices.shape[-1])

"""The sources that the beamformer knows, as tracks come, move and go, and each output's filter."""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from streamdoa.arrays.response import Response
from streamdoa.beamforming import triangles
from streamdoa.beamforming.beams import Beams
from streamdoa.beamforming.filters import apply, make_filters, renew
from streamdoa.beamforming.mixture import RENEWAL_FRAMES, learn, make_mixture, share_out
from streamdoa.covariance.noise import blend
from streamdoa.kernels.compiled import bind
from streamdoa.kernels.lanes import WIDTH, Array, floats

MEMORY_FRAMES = 300
UNDONE_RENEWALS = 3
"""About half a second, within which most sources get their track."""
WHITE_SHARE = 0.01
"""Of a diffuse field. It stands for sensor noise and for errors in gain and position."""
LEARNT_SHARE = 0.9
"""Of the background's starting shape, where there is a noise recording."""
FOCUS_LOAD = 0.02
"""Of a superdirective beam, against errors in gain and position."""
STALE_DISTANCE = 0.4
"""In cosines. A track that is this far from where it learnt forgets most of it at one renewal."""
STALE_TURN_DEG, FORGOTTEN_TURN_DEG = 2.0, 20.0
"""A turn of the array by the first renews the filters early. The second leaves 1/e of what was learnt."""

Bearings = Mapping[int, Array]
"""Cosines in the array's frame, by id."""


class SourceModel:
    """Bands hold `widths` bins each, and learn from the bins `centres`, whose `wavenumbers` are given.

    `learnt` is the covariance of a noise recording in each band, if there is one. A `dry` output is a source
    as a superdirective beam hears it, with less of its first reflections than delay-and-sum would hear.
    """

    outputs: tuple[int, ...]
    """The ids of the tracks and of the beams, in the order of the rows of `separate`."""

    def __init__(
        self,
        response: Response,
        widths: Array,
        centres: Array,
        wavenumbers: Array,
        learnt: Array | None,
        beams: Beams,
        dry: bool,
    ) -> None:
        self._response, self._centres, self._beams = response, centres, beams
        self._bands = np.repeat(np.arange(len(widths)), widths)
        padded = np.minimum(np.arange(-(-len(widths) // WIDTH) * WIDTH), len(widths) - 1)
        self._wavenumbers, self._sensors = wavenumbers[padded], len(response.positions)
        diffuse = (1 - WHITE_SHARE) * response.diffuse(self._wavenumbers) + WHITE_SHARE * np.eye(
            self._sensors
        )
        background = diffuse if learnt is None else blend(learnt[padded], diffuse, LEARNT_SHARE)
        focus = np.linalg.inv(diffuse * dry + FOCUS_LOAD * np.eye(self._sensors))
        self._priors = triangles.pack(diffuse), triangles.pack(background), triangles.pack(focus)
        self._beam_waves = self._steer(beams.cosines) if beams.ids else None
        self._places: dict[int, Array] = {}
        """Where each track learnt what it knows, in the order of the mixture's sources."""
        self._mixture = make_mixture(1, len(padded) // WIDTH, self._sensors)
        self._heading_deg = 0.0
        self._backgrounds: deque[tuple[Array, Array]] = deque(maxlen=UNDONE_RENEWALS)
        self._seat({}, {})
        self._renew({}, {})

    def observe(self, spectrum: Array, tracks: Bearings, hidden: Bearings, heading_deg: float = 0.0) -> None:
        """Learn from a frame, shape (N, bins). The `hidden` sources get no output."""
        changed = (tuple(tracks), tuple(hidden)) != self._seated
        turn_deg = abs((heading_deg - self._heading_deg + 180) % 360 - 180)
        if changed or self._frames == RENEWAL_FRAMES or turn_deg > STALE_TURN_DEG:
            kept = self._fading({**tracks, **hidden})
            if turn_deg > STALE_TURN_DEG:
                kept *= math.exp(-turn_deg / FORGOTTEN_TURN_DEG)
                self._heading_deg = heading_deg
            self._learn_recent(kept, born=bool({*tracks, *hidden} - self._places.keys()))
            if changed:
                self._seat(tracks, hidden)
            self._renew(tracks, hidden)
        self._share_out(self._frames, spectrum)
        self._frames += 1

    def separate(self, spectrum: Array) -> Array:
        """The spectrum of each output, shape (outputs, bins)."""
        heard = np.empty((len(self.outputs), len(self._bands)), np.complex64)
        self._apply(spectrum, heard)
        return heard

    def _learn_recent(self, kept: Array, born: bool) -> None:
        """A newcomer sounds before it has a track. What the background learnt of it then is taken back."""
        sums = self._mixture.shapes[0].view(np.float32), self._mixture.powers[0].view(np.float32)
        self._backgrounds.append((sums[0].copy(), sums[1].copy()))
        self._learn(self._frames, kept)
        if born:
            sums[0][:], sums[1][:] = self._backgrounds[0]
            self._backgrounds.clear()

    def _fading(self, sources: Bearings) -> Array:
        """How much each source keeps of what it has learnt: less if it has moved."""
        kept = np.full(1 + len(self._places), np.exp(-self._frames / MEMORY_FRAMES), np.float32)
        for index, (source, place) in enumerate(self._places.items(), 1):
            moved = sources.get(source, place) - place
            kept[index] *= np.exp(-(moved @ moved) / STALE_DISTANCE**2)
            place += moved * (1 - kept[index])
        return kept

    def _seat(self, tracks: Bearings, hidden: Bearings) -> None:
        """Make room for exactly these sources, and carry over what the known ones have learnt."""
        before, known, sources = self._mixture, list(self._places), {**tracks, **hidden}
        self._mixture = mixture = make_mixture(1 + len(sources), before.shapes.shape[1], self._sensors)
        rows = {0: 0} | {new: 1 + known.index(key) for new, key in enumerate(sources, 1) if key in known}
        for new, old in rows.items():
            mixture.shapes[new], mixture.powers[new] = before.shapes[old], before.powers[old]
        self._places = {key: self._places.get(key, np.array(cosines)) for key, cosines in sources.items()}
        self._seated, self.outputs = (tuple(tracks), tuple(hidden)), (*tracks, *self._beams.ids)
        self._filters = filters = make_filters(
            *self._priors, mixture, len(self._beams.ids), len(self.outputs)
        )
        filters.aims[: len(tracks)] = np.arange(len(tracks))
        filters.keeps[: len(tracks), 1:] = np.eye(len(tracks), len(sources))
        if self._beam_waves is not None:
            floats(filters.waves)[:, len(sources) :] = self._beam_waves
        spectrum = np.zeros((2, 2), np.complex64)
        self._share_out = bind(share_out, mixture, floats(mixture.recent), self._centres, then=(0, spectrum))
        self._learn = bind(learn, mixture, then=(0, np.zeros(2, np.float32)))
        self._renew_filters = bind(renew, mixture, filters)
        self._apply = bind(apply, floats(filters.weights), self._bands, then=(spectrum, spectrum))

    def _renew(self, tracks: Bearings, hidden: Bearings) -> None:
        filters, cosines = self._filters, np.reshape([*tracks.values(), *hidden.values()], (-1, 3))
        if len(cosines):
            floats(filters.waves)[:, : len(cosines)] = self._steer(cosines)
        for beam, inside in enumerate(self._beams.contents(cosines)):
            output = len(tracks) + beam
            filters.keeps[output] = False
            filters.keeps[output, 1 + inside] = True
            filters.aims[output] = inside[0] if len(inside) else len(cosines) + beam
        self._renew_filters()
        volumes = self._mixture.volumes["re"]
        np.exp(volumes, out=volumes)
        self._frames = 0

    def _steer(self, cosines: Array) -> Array:
        """As the floats of `Filters.waves`."""
        waves = np.ascontiguousarray(self._response.hear(cosines, self._wavenumbers), np.complex64)
        return (
            waves.view(np.float32).reshape(-1, WIDTH, self._sensors, len(cosines), 2).transpose(0, 3, 2, 4, 1)
        )

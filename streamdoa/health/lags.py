"""The lags between sensors that sound can cause, from each direction and from places close by."""

import math
from functools import cached_property

import numpy as np

from streamdoa.arrays.geometry import spanned
from streamdoa.arrays.response import Response
from streamdoa.health.starts import STARTS
from streamdoa.kernels.lanes import Array

MOST_WAVELENGTHS = {1: 6.0, 2: 3.0, 3: 2.0}
"""Across the sensors, by their rank. Leaving higher bins out keeps the grid to a few hundred points."""
CURVED_WAVELENGTHS, TALKER_RADII = 3.0, (5.0, 10.0)
"""Across more wavelengths than the first, a wavefront's curve shows. It is tried from these distances."""
GRID_TURNS, COARSEST_GRID = 0.3, 0.25
"""Between neighbours on the grid: in turns of the top frequency across the sensors, and in cosines."""
TICKS = 8
"""Lags are whole ticks, of which a period of the top frequency has this many."""
DETOUR = 1.6
"""The way round a head or a housing is at most this many times the straight one: a half circle's pi / 2."""
REACH = 3.0
"""In crossings of the array: the longest delay of a channel that is tried. `delays` finds longer ones."""
LEAST_SHIFT, SHIFT_STEP = 3, 1.5
"""In ticks. The least is a sample at 16 kHz. A smaller delay is a matter for calibration."""
MISPLACED_M, MISPLACED_SHARE = 0.004, 0.05
"""How far from its place a real sensor may seem, scattering included: at most that share of the width."""
NEAR_RADII, NEAR_STEPS = (0.7, 8.0), {1: 18, 2: 6, 3: 6}
"""Places close by: from and to how many radii, and in how many steps by rank. A line has few directions."""
SHADOW_DB = 6.0
"""About what a body that lengthens the way by DETOUR takes from its far side."""
LEVEL_DOUBT_DB = 1.0
BARRED = np.float32(-1e9)


class Lags:
    """For a few sensors. A table of lags has shape (points, sensors, sensors), in ticks plus `middle`.

    `frequencies` are the first of those offered, as many as the sensors' width allows. `shifts` are the
    delays to try, after a 0.
    """

    def __init__(self, response: Response, speed: float, frequencies: Array) -> None:
        self._even, self._speed = response.even, speed
        centred = response.positions - response.positions.mean(axis=0)
        self._local = centred @ np.linalg.svd(centred)[2].T
        self._rank = spanned(centred) if response.even else response.rank
        self._width = float(np.linalg.norm(centred[:, None] - centred, axis=-1).max())
        self.crossing = self._width / speed * (1 if response.even else DETOUR)
        self.frequencies = frequencies[frequencies * self.crossing <= MOST_WAVELENGTHS[self._rank]]
        top = self.frequencies.max(initial=frequencies[0])
        self.tick = 1 / (TICKS * top)
        reach = max(math.ceil(REACH * self.crossing / self.tick), 2 * LEAST_SHIFT)
        self._longest = math.ceil(self.crossing / self.tick) + 1
        self.middle = reach + self._longest
        steps = np.rint(np.arange(LEAST_SHIFT, reach + 0.1, SHIFT_STEP)).astype(np.int64)
        self.shifts = np.r_[0, -steps[::-1], steps]
        ticks = np.arange(-self.middle, self.middle + 1)
        turns = (2 * np.pi * self.tick * ticks[:, None] * self.frequencies).astype(np.float32)
        self.waves = np.stack([np.cos(turns), -np.sin(turns)], axis=-1).reshape(len(ticks), -1)
        """Times a cross-spectrum, seen as floats, it gives the correlation at each lag."""
        radians = 2 * np.pi * self.frequencies / speed * min(MISPLACED_M, MISPLACED_SHARE * self._width)
        self.leeway = 1 - np.exp(-(radians**2))
        """The share of the fit, at each frequency, that a well-wired array may lose by its build."""
        self._wavelengths = self.crossing * top
        self._spacing = min(GRID_TURNS / self._wavelengths, COARSEST_GRID)
        self.far = self._in_free_field() if response.even else self._on_body(response)

    def _directions(self) -> Array:
        grid = Response(self._local, self._rank).grid(self._spacing)
        if self._rank < 3:
            grid[:, self._rank] = np.sqrt(np.maximum(1 - (grid**2).sum(axis=1), 0))
        return grid

    def _distances(self, radii: Array) -> Array:
        places = np.multiply.outer(radii, self._directions()).reshape(-1, 1, 3) * self._width / 2
        return np.asarray(np.linalg.norm(places - self._local, axis=-1))

    def _table(self, paths: Array) -> Array:
        ticks = (paths / (self._speed * self.tick)).astype(np.float32)
        return np.asarray(np.rint(ticks[:, :, None] - ticks[:, None] + self.middle), np.uint16, order="C")

    def _in_free_field(self) -> Array:
        paths = -self._directions() @ self._local.T
        if self._wavelengths > CURVED_WAVELENGTHS:
            paths = np.concatenate([paths, self._distances(np.array(TALKER_RADII))])
        return self._table(paths)

    def _on_body(self, response: Response) -> Array:
        """A body's response is no pure delay, so take the lag at which it correlates best."""
        some = slice(None, None, max(len(self.frequencies) // (4 * math.ceil(self._wavelengths) + 8), 1))
        answers = response.steer(response.grid(self._spacing), self.frequencies[some] / self._speed).T
        phases = np.exp(1j * np.angle(answers)).astype(np.complex64, order="C")
        first = self.middle - self._longest
        waves = self.waves.view(np.complex64)[first : self.middle + self._longest + 1, some].conj()
        lags = first + ((phases[:, :, None] * phases[:, None].conj()) @ waves.T).real.argmax(axis=-1)
        return np.asarray(lags, np.uint16, order="C")

    @cached_property
    def _others(self) -> tuple[Array, Array]:
        """Lags and levels: of sound common to all channels, from close by, and round an undeclared body."""
        paths = levels = np.zeros((1, len(self._local)))
        if self._even:
            near = self._distances(np.geomspace(*NEAR_RADII, NEAR_STEPS[self._rank]))
            far = -self._directions() @ self._local.T
            detours = np.concatenate([far * (1 + share * (DETOUR - 1)) for share in (1 / 3, 2 / 3, 1)])
            shadows = np.concatenate([far * share * -SHADOW_DB / self._width for share in (1 / 3, 2 / 3, 1)])
            paths = np.concatenate([paths, near, detours])
            levels = np.concatenate([levels, -20 * np.log10(near + self._width / 40), shadows])
        return self._table(paths), (levels - levels.mean(axis=1, keepdims=True)).astype(np.float32)

    def excuses(self, levels_db: Array) -> tuple[Array, Array]:
        """The lags of right wiring and no distant source, and a floor under each one's fit to each start.

        Some place close by explains almost any few lags. But it makes the nearer sensors louder, so it is
        barred for a start whose levels, shape (sensors, starts), it matches less well than equal ones do.
        """
        table, levels = self._others
        worse = (levels**2).sum(axis=1, keepdims=True) - 2 * levels @ levels_db
        floors = np.zeros((len(table), STARTS), np.float32)
        floors[worse > levels.shape[1] * LEVEL_DOUBT_DB**2] = BARRED
        return table, floors

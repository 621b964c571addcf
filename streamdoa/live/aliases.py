"""Telling a narrow sound's direction from its aliases, on widely spaced sensors.

At each instant a sweep is a tone, and fits many directions equally. But its aliases move with its pitch,
and its direction does not. So while a narrow sound leads, each grid point is credited for every step that
it fits. The model keeps a direction that fits only if it was sure before, is heard at other frequencies
too, or has clearly the most credit. Until one has, the sound gets no track.
"""

import math
from typing import cast

import numpy as np

from streamdoa.covariance.wideband import WidebandWindow
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.fusing import Step
from streamdoa.kernels.lanes import Array
from streamdoa.live.base import Search
from streamdoa.live.cl_ccd import OUTSIDER_HANDICAP
from streamdoa.live.lags import make_lags
from streamdoa.live.model import Model, aim
from streamdoa.live.sweep import sweep_newest

WIDE = 3.0
"""Sensors are widely spaced if neighbours are this many of the shortest wavelengths apart."""
NARROW_SHARE, NARROW_REACH, NARROW_BINS = 0.95, 0.08, 4
"""A narrow sound has this much of the power within this share of its frequency, or within these bins."""
TONE_WEIGHT = 1.1
FITS = 0.55
"""Of the best beam's power. The grid may miss a peak by nearly as much."""
LOBE_RADIANS = 1.8
"""The spread of phase over the sensors at a beam's first null."""
MEMORY_FRAMES, CLEAR_FRAMES = 60.0, 6.0
HEARD_ELSEWHERE = 3.5
"""In standard deviations, as the bands' own scatter shows them. It takes a dozen bands that agree."""


def alias_steps(search: Search, model: Model, spacing: float) -> tuple[Step, ...]:
    """What to do after each of the estimator's updates: on most arrays, nothing."""
    return (AliasGuard(search, model).check,) if spacing * search.window.wavenumbers.max() > WIDE else ()


@lean_kernel
def narrow_peak(powers: Array, weights: Array, wavenumbers: Array, least_reach: float, sums: Array) -> float:
    """The wavenumber of a lasting tone, or of a narrow sound that has most of the power, or else 0.

    The snapshots' `powers` and `weights` are seen as plain floats. Only a tone weighs more than 1.
    """
    _, shots, width = powers.shape
    peak, tone, loudest = 0, -1, 0.0
    for band in range(len(sums)):
        sums[band] = 0
        for shot in range(shots):
            power = powers[band // width, shot, band % width]
            sums[band] += power
            if weights[band // width, shot, band % width] > TONE_WEIGHT and power > loudest:
                tone, loudest = band, power
        peak = band if sums[band] > sums[peak] else peak
    if tone >= 0:
        return float(wavenumbers[tone])
    excess, reach = 0.0, max(NARROW_REACH * wavenumbers[peak], least_reach)
    for band in range(len(sums)):
        excess += sums[band] * ((abs(wavenumbers[band] - wavenumbers[peak]) <= reach) - NARROW_SHARE)
    return wavenumbers[peak] if excess > 0 else 0.0


class AliasGuard:
    def __init__(self, search: Search, model: Model) -> None:
        self._window = window = cast(WidebandWindow, search.window)
        self._model, self._grid = model, search.grid
        self._preference = np.where(search.wanted, 1, 1 / OUTSIDER_HANDICAP)
        self._beams, self._credit = np.zeros((2, len(search.grid)))
        self._chosen = lanes.pack(np.zeros(len(window.wavenumbers)))
        white = lanes.pack(np.zeros(window.noise.shape, complex) + np.eye(len(model.positions)))
        lags = make_lags(window.response, window.wavenumbers, search.grid)
        self._scan = bind(sweep_newest, window.newest, white, self._chosen, lags, self._beams)
        self._aim = bind(aim, model, window.statistics, then=(0,))
        self._rows, self._columns = np.tril_indices(len(model.positions), -1)
        self._spreads = (
            window.response.phase_spreads(float(window.wavenumbers.mean())) / window.wavenumbers.mean()
        )
        a_bin = window.bands.bin_hz * window.wavenumbers[0] / window.bands.centres_hz[0]
        self._least_reach = (NARROW_BINS + window.bands.width) * a_bin
        powers, weights = window.snapshots.powers["re"], window.snapshots.weights["re"]
        sums = np.zeros(len(window.wavenumbers))
        self._narrow = bind(narrow_peak, powers, weights, window.wavenumbers, self._least_reach, sums)
        self._sure = np.zeros((0, 3))
        self._idle = 0

    def check(self) -> None:
        frames = self._window.bands.frames
        self._idle += frames
        if not (peak := self._narrow()):
            if self._idle > CLEAR_FRAMES and len(self._sure):
                self._sure = self._sure[:0]
            return
        near = abs(self._window.wavenumbers - peak) <= max(NARROW_REACH * peak, self._least_reach)
        self._chosen["re"] = near.reshape(-1, lanes.WIDTH)
        self._scan()
        if (top := self._beams.max()) <= 0:
            return
        fits = self._beams > FITS * top
        self._credit *= math.exp(-self._idle / MEMORY_FRAMES)
        self._credit += frames * fits
        self._idle = 0
        self._choose(fits, near, FITS * top, self._spreads * peak / LOBE_RADIANS)

    def _choose(self, fits: Array, near: Array, least: float, scale: Array) -> None:
        """`scale` takes cosines to units of a lobe's radius."""
        directions, points = self._model.directions, self._grid[fits]
        credit = (self._credit * self._preference)[fits]
        best = int((credit + self._beams[fits] / self._beams.max()).argmax())
        rivals = np.linalg.norm((points - points[best]) * scale, axis=1) > 1
        clear = not rivals.any() or credit[best] - credit[rivals].max() > CLEAR_FRAMES
        inside, outside, elsewhere = self._beams_of_model(near)
        fitting = directions["used"] & (inside > least)
        cosines = directions["cosines"]

        def heirs(places: Array) -> Array:
            """For each place, the nearest direction that fits, if it is in the same lobe."""
            gaps = np.where(fitting, np.linalg.norm((places[:, None] - cosines) * scale, axis=2), 1)
            return np.isin(np.arange(len(cosines)), gaps.argmin(axis=1)[gaps.min(axis=1) < 1])

        # An alias hears the narrow sound's faint skirts, or a talker beside it, but not as a source would.
        loudest = outside.max(where=directions["used"], initial=0)
        sure = heirs(self._sure) | (fitting & elsewhere & (outside > FITS * np.maximum(loudest, inside)))
        if clear and not sure.any():
            sure = heirs(points[best, None])
        if rivals.any():
            # With no sure direction to win this sound's ballots, even a poor fit would.
            directions["used"] &= sure | (~fitting if sure.any() else elsewhere & ~fitting)
            if clear and not sure.any():
                slot = int(np.where(directions["used"], directions["gain"], -1).argmin())
                directions[slot] = True, points[best], 0.0, 1.0, 0.0, 0.0
                self._model.powers[slot] = 0
                self._aim(slot)
        self._sure = cosines[sure]

    def _beams_of_model(self, near: Array) -> tuple[Array, Array, Array]:
        """Each direction's beam in the `near` bands and in the rest, and whether that beats chance."""
        rows, columns = self._rows, self._columns
        pairs = lanes.unpack(self._window.newest)[:, rows * (rows + 1) // 2 + columns]
        atoms = lanes.unpack(self._model.atoms.swapaxes(0, 1))
        beams = 2 * (atoms[..., rows].conj() * pairs[:, None] * atoms[..., columns]).real.sum(axis=2)
        outside, chance = beams[~near].sum(axis=0), np.linalg.norm(beams[~near], axis=0)
        return beams[near].sum(axis=0), outside, outside > HEARD_ELSEWHERE * chance

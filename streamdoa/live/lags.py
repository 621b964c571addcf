"""The quadratic form a^H M a, summed over bands, at every point of a grid.

Done directly this costs bands x points x pairs of sensors. But a pair's share depends on the
direction only through the pair's delay. So each distinct baseline gets one cross-correlation over
its few possible lags, and each grid point then costs one look-up a baseline. Pairs with equal
baselines share theirs: a uniform line has N - 1 of them, the trigonometric polynomial's terms.

A body's pairs have no single delay, so there the form is worked out directly, from a table of a.
"""

import math
from typing import NamedTuple

import numpy as np

from streamdoa.arrays.response import Response
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import COMPLEX, WIDTH, Array, conj, imag, real, total
from streamdoa.live.table import tabulate

LAGS_A_PERIOD = 8
"""Lags to one period of the highest band. The look-up takes the nearest."""
NUDGE = 1e-9
"""Round figures put some delays exactly between two lags, where rounding would choose."""


class Lags(NamedTuple):
    baseline: Array  # of the pair (i, j), j <= i. The diagonal has the last row of `spectra` to itself
    flipped: Array  # whether the pair runs against its baseline
    reach: Array  # each baseline's largest lag
    middle: Array  # where each baseline's lag 0 sits in `correlations`
    lookup: Array  # (points, baselines) into `correlations`
    phasors: Array  # (lags, bands)
    spectra: Array  # (baselines, bands): what the caller sums
    correlations: Array
    atoms: Array | None  # of a body, (bands, points, N). Every pair then has a row of `spectra` to itself


def make_lags(response: Response, wavenumbers: Array, grid: Array) -> Lags:
    positions, sensors = response.positions, len(response.positions)
    if (atoms := tabulate(response, wavenumbers, grid, in_lanes=True, whole=True)) is not None:
        return _without_lags(atoms)
    lag_m = 1 / (LAGS_A_PERIOD * wavenumbers.max())
    rows, columns = np.tril_indices(sensors, -1)
    vectors = positions[rows] - positions[columns]
    keys = np.rint(vectors / (0.05 * lag_m) * (1 + NUDGE)).astype(np.int64)
    leading = np.take_along_axis(keys, (keys != 0).argmax(axis=1)[:, None], axis=1)
    signs = np.where(leading < 0, -1, 1)
    _, firsts, numbers = np.unique(keys * signs, axis=0, return_index=True, return_inverse=True)
    baselines = (vectors * signs)[firsts]
    baseline, flipped = np.zeros((sensors, sensors), np.int64), np.zeros((sensors, sensors), np.bool_)
    baseline[rows, columns], flipped[rows, columns] = numbers.ravel(), signs.ravel() < 0
    np.fill_diagonal(baseline, len(baselines))
    reach = np.ceil(np.linalg.norm(baselines, axis=1) / lag_m - NUDGE).astype(np.int64)
    middle = np.cumsum(2 * reach + 1) - reach - 1
    lookup = (np.rint(grid @ baselines.T / lag_m + NUDGE) + middle).astype(np.uint32)
    phasors = np.exp(2j * math.pi * wavenumbers[:, None] * lag_m * np.arange(reach.max() + 1))
    return Lags(
        baseline,
        flipped,
        reach,
        middle,
        lookup,
        np.ascontiguousarray(lanes.pack(phasors).T),
        lanes.zeros((len(baselines) + 1, len(wavenumbers) // WIDTH), COMPLEX),
        np.zeros(int((2 * reach + 1).sum()), np.float32),
        None,
    )


def _without_lags(atoms: Array) -> Lags:
    bands, _, sensors = atoms.shape
    rows = np.arange(sensors)
    return Lags(
        (rows * (rows + 1) // 2)[:, None] + rows,
        np.zeros((sensors, sensors), np.bool_),
        np.zeros(0, np.int64),
        np.zeros(0, np.int64),
        np.zeros((0, 0), np.uint32),
        lanes.zeros((0, 0), COMPLEX),
        lanes.zeros((sensors * (sensors + 1) // 2, bands), COMPLEX),
        np.zeros(0, np.float32),
        atoms,
    )


@lean_kernel
def add_pair(lags: Lags, band: int, i: int, j: int, value: Array) -> None:
    """Add M[i, j], for j <= i, to the matrix that the next `scan` will use."""
    lags.spectra[lags.baseline[i, j], band] += conj(value) if lags.flipped[i, j] else +value


@lean_kernel
def _scan_directly(spectra: Array, atoms: Array, out: Array) -> None:
    bands, points, sensors = atoms.shape
    # Two points at a time share each load of M, and keep the processor's multipliers busy.
    for first in range(0, points, 2):
        second = min(first + 1, points - 1)
        value = other_value = real(spectra[0, 0]) * 0
        for band in range(bands):
            atom, other, entry = atoms[band, first], atoms[band, second], 0
            for i in range(sensors):
                half = real(spectra[entry + i, band]) * 0.5
                row, other_row = atom[i] * half, other[i] * half
                for j in range(i):
                    pair = +spectra[np.uintp(entry + j), band]
                    row += pair * atom[j]
                    other_row += pair * other[j]
                value += real(conj(atom[i]) * row)
                other_value += real(conj(other[i]) * other_row)
                entry += i + 1
        out[first], out[second] = 2 * total(value), 2 * total(other_value)
    for entry in range(len(spectra)):
        for band in range(bands):
            spectra[entry, band] *= 0


@lean_kernel
def scan(lags: Lags, atoms: Array | None, out: Array) -> None:
    """Set `out` to a^H M a at each grid point, and forget M. `atoms` are those of `lags`; see `aim_by`."""
    if atoms is not None:
        _scan_directly(lags.spectra, atoms, out)
        return
    spectra, phasors, correlations = lags.spectra, lags.phasors, lags.correlations
    baselines, bands = len(lags.reach), spectra.shape[1]
    trace = np.float32(0)
    for band in range(bands):
        trace += total(real(spectra[baselines, band]))
        spectra[baselines, band] *= 0
    for baseline in range(baselines):
        spectrum, middle = spectra[baseline], lags.middle[baseline]
        for lag in range(lags.reach[baseline] + 1):
            even = real(spectrum[0]) * real(phasors[lag, 0])
            odd = imag(spectrum[0]) * imag(phasors[lag, 0])
            for band in range(1, bands):
                even += real(spectrum[band]) * real(phasors[lag, band])
                odd += imag(spectrum[band]) * imag(phasors[lag, band])
            correlations[middle + lag] = total(even + odd)
            correlations[middle - lag] = total(even - odd)
        for band in range(bands):
            spectrum[band] *= 0
    for point in range(len(out)):
        value = np.float32(0)
        for baseline in range(baselines):
            value += correlations[lags.lookup[point, baseline]]
        out[point] = 2 * value + trace

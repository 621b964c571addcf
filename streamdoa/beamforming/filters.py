"""From what the sources have learnt to the MVDR filter of each output."""

from typing import NamedTuple

import numpy as np

from streamdoa.beamforming.mixture import TINY, Mixture
from streamdoa.beamforming.triangles import backward, factor, forward, inner, mean_diagonal, multiply
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import COMPLEX, Array, abs2, conj, log, real, sqrt

PRIOR_FRAMES = 10.0
"""The starting shapes count as much as this many frames."""
REVERBERANT_SHARE = 0.3
LOAD = 1e-4
LEVEL_PRIOR = 0.03
"""Every source is taken to have this share of a band's power, so that a quiet one is cancelled too."""
POWER_STEPS = 2


class Filters(NamedTuple):
    """An output keeps some of the sources and turns the others down."""

    diffuse: Array  # triangles by band
    background: Array  # the background's starting shape
    focus: Array  # times a wave, the fixed beam whose hearing of a source its output copies
    waves: (
        Array  # responses, (bands, directions, N): the tracks' in the order of the sources, then the beams'
    )
    aims: Array  # for each output, which of `waves` gives it its scale
    keeps: Array  # (outputs, sources). An output that keeps none is a plain beam along its wave
    weights: Array  # the result w, to apply as w^H x, (outputs, bands, N)
    covariances: Array  # the rest is room to work in
    own: Array
    others: Array


def make_filters(
    diffuse: Array, background: Array, focus: Array, mixture: Mixture, beams: int, outputs: int
) -> Filters:
    (sources, blocks, entries), sensors = mixture.shapes.shape, len(mixture.vector)
    return Filters(
        diffuse,
        background,
        focus,
        lanes.zeros((blocks, sources - 1 + beams, sensors), COMPLEX),
        np.zeros(outputs, np.int64),
        np.zeros((outputs, sources), np.bool_),
        lanes.zeros((outputs, blocks, sensors), COMPLEX),
        lanes.zeros((sources, entries), COMPLEX),
        lanes.zeros(entries, COMPLEX),
        lanes.zeros(entries, COMPLEX),
    )


@lean_kernel
def renew(mixture: Mixture, filters: Filters) -> None:
    """Renew the filters and the mixture's roots. Its volumes are left as logarithms."""
    for block in range(len(filters.diffuse)):
        _covariances(mixture, filters, block)
        for output in range(len(filters.aims)):
            _mvdr(filters, block, output, mixture.vector)


@lean_kernel
def _covariances(mixture: Mixture, filters: Filters, block: int) -> None:
    sources, sensors = len(mixture.shapes), len(mixture.vector)
    level = mean_diagonal(mixture.powers[0, block], sensors) + TINY
    for source in range(1, sources):
        level += mean_diagonal(mixture.powers[source, block], sensors)
    per_level = 1 / level
    for source in range(sources):
        shape, entry, level = mixture.roots[source, block], 0, level * 0 + TINY
        for i in range(sensors if source else 0):
            level += abs2(filters.waves[block, source - 1, i])
        per_wave = (1 - REVERBERANT_SHARE) * sensors / level
        for i in range(sensors):
            for j in range(i + 1):
                prior = +filters.background[block, entry]
                if source:
                    direct = filters.waves[block, source - 1, i] * conj(filters.waves[block, source - 1, j])
                    prior = direct * per_wave + filters.diffuse[block, entry] * REVERBERANT_SHARE
                shape[entry] = mixture.shapes[source, block, entry] + prior * PRIOR_FRAMES
                entry += 1
        scale = 1 / mean_diagonal(shape, sensors)
        for entry in range(len(shape)):
            shape[entry] *= scale
            power = mixture.powers[source, block, entry] * per_level
            filters.covariances[source, entry] = power + shape[entry] * LEVEL_PRIOR
        factor(shape, sensors, scale * 0 + LOAD)
        logarithm = log(real(shape[0]))
        for i in range(1, sensors):
            logarithm += log(real(shape[i * (i + 3) // 2]))
        mixture.volumes[source, block] = logarithm * (-2 / sensors)


@lean_kernel
def _mvdr(filters: Filters, block: int, output: int, heard: Array) -> None:
    """MVDR against the other sources, towards the principal generalised eigenvector of the output's own.

    The scale makes the output the sound at the array's centre, as a fixed beam along the wave would hear it.
    """
    own, others, keeps, sensors = filters.own, filters.others, filters.keeps[output], len(heard)
    wave, weights = filters.waves[block, filters.aims[output]], filters.weights[output, block]
    plain = True
    for source in range(len(keeps)):
        plain = plain and not keeps[source]
    for entry in range(len(own)):
        # What the background has learnt may be the very sound that a plain beam is for.
        rest = filters.background[block, entry] * LEVEL_PRIOR if plain else +filters.covariances[0, entry]
        kept = rest * 0
        for source in range(1, len(keeps)):
            if keeps[source]:
                kept += filters.covariances[source, entry]
            else:
                rest += filters.covariances[source, entry]
        own[entry], others[entry] = kept, rest
    zero = real(wave[0]) * 0
    factor(others, sensors, zero + LOAD)
    for i in range(sensors):
        heard[i] = +wave[i]
    for _ in range(1 if plain else 1 + POWER_STEPS):
        length = zero + TINY
        for i in range(sensors):
            length += abs2(heard[i])
        for i in range(sensors):
            weights[i] = heard[i] * (1 / sqrt(length))
        forward(others, weights)
        backward(others, weights)
        if not plain:
            multiply(own, weights, heard)
    fixed = own[:sensors]
    multiply(filters.focus[block], wave, fixed)
    through = real(inner(weights, heard, sensors)) * real(inner(wave, fixed, sensors))
    scale = inner(fixed, heard, sensors) * (1 / (through + TINY))
    for i in range(sensors):
        weights[i] *= scale


@lean_kernel
def apply(weights: Array, bands: Array, spectrum: Array, heard: Array) -> None:
    """Each output's spectrum. `weights` is seen as floats, and `bands` holds the band of each bin."""
    for output in range(len(heard)):
        for k, band in enumerate(bands):
            w = weights[output, np.uintp(band >> 3), :, :, np.uintp(band & 7)]
            re = im = np.float32(0)
            for i in range(len(spectrum)):
                value = spectrum[i, np.uintp(k)]
                re += w[i, 0] * value.real + w[i, 1] * value.imag
                im += w[i, 0] * value.imag - w[i, 1] * value.real
            heard[output, np.uintp(k)] = complex(re, im)

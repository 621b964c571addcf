"""Each channel's delay, gain and phase: what is left of a measurement once the plane wave is taken out."""

import math

import numpy as np

from streamdoa.calibration.file import Calibration, SensorResponse
from streamdoa.calibration.measurement import Measurement, outer, phases_of
from streamdoa.kernels.lanes import Array
from streamdoa.planning.plan import Plan

KNOTS_AN_OCTAVE = 2
SMOOTHING_OCTAVES = 0.5
"""A standard deviation. Reflections ripple the response much faster than microphones differ."""
DELAYS_S = np.arange(-500, 501) * 2e-6
DEEPEST_SHADE = 1e-3
REVERBERANT_SHARES = np.linspace(0, 0.8, 17)


def estimate(measured: Measurement, plan: Plan) -> Calibration:
    array, iq, frequencies = plan.array, plan.bands is None, measured.frequencies_hz
    (responses,) = measured.waves(plan)
    waves, shade = phases_of(responses), 20 * np.log10(abs(responses) + DEEPEST_SHADE)
    residuals = measured.coherences * waves.conj()
    levels = measured.levels_db - shade + shade.mean(axis=1, keepdims=True)
    if iq:
        knots, delays = frequencies[:1], np.zeros(len(array.channels))
        gains = np.average(levels, axis=0, weights=measured.weights)[None]
        phases = np.angle(_principal(np.tensordot(measured.weights, residuals, 1)))[None]
    else:
        low, high = frequencies.min(), frequencies.max()
        knots = np.geomspace(low, high, round(KNOTS_AN_OCTAVE * np.log2(high / low)) + 1)
        knots = knots.round(max(0, 2 - math.floor(math.log10(low))))
        delays = _delays(measured, residuals)
        residuals *= outer(np.exp(2j * np.pi * frequencies[:, None] * delays))
        diffuse = plan.response.diffuse(frequencies / plan.speed)
        diffuse = diffuse / outer(np.sqrt(np.einsum("fii->fi", diffuse).real)) * waves.conj()
        octaves = np.log2(frequencies / knots[:, None])
        kernels = np.exp(-0.5 * (octaves / SMOOTHING_OCTAVES) ** 2) * measured.weights / frequencies
        kernels /= kernels.sum(axis=1, keepdims=True)
        gains = kernels @ levels
        pooled = zip(np.tensordot(kernels, residuals, 1), np.tensordot(kernels, diffuse, 1), strict=True)
        phases = np.unwrap([_phases(*pair) for pair in pooled], axis=0)
    phases -= np.median(phases, axis=1, keepdims=True)
    sensors = [
        SensorResponse(
            channel=channel,
            position=_rounded(array.positions[index], 6),  # type: ignore[arg-type]
            delay_us=round(1e6 * delays[index], 1),
            gain_db=_rounded(gains[:, index], 2),
            phase_deg=_rounded(np.degrees(phases[:, index]), 1),
        )
        for index, channel in enumerate(array.channels)
    ]
    return Calibration.parse({"iq": iq, "frequencies_hz": knots.tolist(), "sensors": sensors})


def phase_misfit_deg(measured: Measurement, calibration: Calibration, plan: Plan) -> float:
    """How far, as a root mean square, the corrected channels' phases are from a plane wave's."""
    undo = calibration.corrections(measured.frequencies_hz).T * np.exp(
        -1j * np.angle(measured.waves(plan)[0])
    )
    left = _principal(measured.coherences) * undo
    errors = np.angle(left * (left / abs(left)).sum(axis=1, keepdims=True).conj(), deg=True)
    return float(np.sqrt(np.average((errors**2).mean(axis=1), weights=measured.weights)))


def _principal(matrices: Array) -> Array:
    """The principal eigenvectors, with the first sensor's phase at 0."""
    vectors = np.linalg.eigh(matrices)[1][..., -1]
    return np.asarray(vectors * np.exp(-1j * np.angle(vectors[..., :1])))


def _delays(measured: Measurement, residuals: Array) -> Array:
    shifts = np.exp(2j * np.pi * DELAYS_S[:, None] * measured.frequencies_hz)
    delays = DELAYS_S[abs(shifts @ (measured.weights[:, None] * residuals[:, :, 0])).argmax(axis=0)]
    return np.asarray(delays - np.median(delays))


def _phases(residual: Array, diffuse: Array) -> Array:
    """Reverberation pulls the phases towards those of a sound from everywhere, so its share is fitted too."""
    models = 1 + REVERBERANT_SHARES[:, None, None] * (diffuse - 1)
    phases = np.angle(_principal(residual * models.conj()))
    pairs = ~np.eye(len(residual), dtype=bool)
    fitted = (models * outer(np.exp(1j * phases)))[:, pairs]
    fits = (fitted.conj() @ residual[pairs]).real / np.linalg.norm(fitted, axis=1)
    return np.asarray(phases[fits.argmax()])


def _rounded(values: Array, decimals: int) -> tuple[float, ...]:
    return tuple((values.round(decimals) + 0.0).tolist())

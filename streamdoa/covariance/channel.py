"""One channel of a wide band of IQ: shifted to zero, filtered and decimated."""

import math

import numpy as np

from streamdoa.covariance.noise import LearntNoise, learn_noise
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.fusing import in_turn
from streamdoa.kernels.lanes import Array
from streamdoa.planning.iq import Channel, plan_channel

CHUNK = 2048
"""About this many samples are filtered at a time, so that they stay in cache."""
TAPS_AT_ONCE = 32
"""Filters are padded to a multiple of what their loop takes in one turn."""


class Tuner:
    """Each `run` takes `samples`, shape (a multiple of the decimation, sensors), to `baseband`.

    A break in the signal would splatter strong stations into the channel. So what the filters give after a
    start or a gap is set to zero, until the break has passed through them.
    """

    def __init__(self, channel: Channel, samples: Array) -> None:
        steps, shift, span, spacing = [], channel.centre, 0, 1
        for taps, factor in channel.stages:
            span, spacing = span + (len(taps) - 1) * spacing, spacing * factor
            padded = np.pad(taps, (-len(taps) % TAPS_AT_ONCE, 0)).astype(np.float32)
            chunk = min(factor * math.ceil(max(CHUNK, len(taps)) / factor), len(samples))
            planes = np.zeros((2 * samples.shape[1] + 2, len(padded) + chunk), np.float32)
            phasors = np.exp(-2j * np.pi * shift * np.arange(chunk)).astype(np.complex64)
            out = np.zeros((len(samples) // factor, samples.shape[1]), np.complex64)
            steps.append(bind(_decimate, samples, shift, np.zeros(1), phasors, planes, padded, out))
            samples, shift = out, 0.0
        self.baseband, self._steps = samples, steps
        self._decimation, self._span = spacing, math.ceil(span / spacing) + 1
        self._spoilt = range(self._span)

    def note_break(self, filled: int) -> None:
        """The signal breaks after the first `filled` samples of the next run."""
        start = filled // self._decimation
        self._spoilt = range(min(self._spoilt.start, start) if self._spoilt else start, start + self._span)

    def clear(self) -> None:
        self._spoilt = range(self._span)

    def run(self) -> None:
        in_turn(*self._steps)
        if spoilt := self._spoilt:
            self.baseband[spoilt.start : spoilt.stop] = 0
            self._spoilt = range(spoilt.stop - len(self.baseband))


def learn_channel_noise(
    samples: Array, band: tuple[float, float], carrier: float, sample_rate: float, name: str
) -> LearntNoise:
    """What a recording of the whole band teaches about the noise in one channel."""
    channel = plan_channel(band, carrier, sample_rate, len(samples))
    whole = len(samples) - len(samples) % channel.decimation
    tuner = Tuner(channel, np.array(samples[:whole], np.complex64, order="C"))
    tuner.run()
    kept = tuner.baseband[tuner.baseband.any(axis=1)]
    name += f", with {len(kept)} samples left once the band is filtered out,"
    return learn_noise(kept if len(kept) else samples[:1], sample_rate / channel.decimation, name)


@lean_kernel
def _decimate(
    samples: Array, shift: float, phase: Array, phasors: Array, planes: Array, taps: Array, out: Array
) -> None:
    """Shift down by `shift` cycles a sample, filter, and keep the last of every few samples.

    `planes` has two rows a sensor, I and Q. Each starts with the samples before this call's. Two more
    rows hold the oscillator.
    """
    factor, size = len(samples) // len(out), len(taps)
    for start in range(0, len(samples), len(phasors)):
        part = samples[start : start + len(phasors)]
        angle = -2 * math.pi * phase[0]
        turn = np.complex64(complex(math.cos(angle), math.sin(angle)))
        phase[0] = (phase[0] + shift * len(part)) % 1.0
        cos, sin = planes[-2], planes[-1]
        for n in range(len(part)):
            phasor = phasors[n] * turn
            cos[n], sin[n] = phasor.real, phasor.imag
        for sensor in range(samples.shape[1]):
            real, imag = planes[2 * sensor], planes[2 * sensor + 1]
            new_real, new_imag = real[size:], imag[size:]
            for n in range(len(part)):
                new_real[n], new_imag[n] = part[n, sensor].real, part[n, sensor].imag
            for n in range(len(part) if shift else 0):  # apart from the copy, so that it is vectorised
                i, q = new_real[n], new_imag[n]
                new_real[n], new_imag[n] = i * cos[n] - q * sin[n], i * sin[n] + q * cos[n]
            for m in range(len(part) // factor):
                last_real, last_imag = real[(m + 1) * factor :], imag[(m + 1) * factor :]
                i = q = np.float32(0)
                for n in range(size):
                    i += taps[n] * last_real[n]
                    q += taps[n] * last_imag[n]
                out[start // factor + m, sensor] = complex(i, q)
            last_real, last_imag = real[len(part) :], imag[len(part) :]
            for n in range(size):
                real[n], imag[n] = last_real[n], last_imag[n]

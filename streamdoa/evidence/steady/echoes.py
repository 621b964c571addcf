"""Telling a reflection from a second source. Both are plane waves, but a reflection is a delayed copy.

The cross-spectrum of two beams, taken to delay, peaks at the copy's lag. Scaled by the powers that the
model gives the two directions, the peak is 1 for a pure copy and 0 for independent sounds.
"""

import numpy as np

from streamdoa.covariance.background import HANN_DEPENDENCE
from streamdoa.covariance.floor import Floor
from streamdoa.evidence.steady.watch import LAGS, Watch
from streamdoa.kernels.lanes import WIDTH, Array
from streamdoa.planning.bands import Bands, make_taper

AT_ONCE_S = 0.0015
"""Copies within this delay are told apart from later ones: errors in the array's model look the same."""
CHANCE_PEAK = 2.5
"""Noise reaches this many standard deviations at one or other of a few hundred delays."""


class Echoes:
    def __init__(self, watch: Watch, bands: Bands, floor: Floor) -> None:
        self._watch, self._width, self._independence = watch, bands.width, floor.pace / HANN_DEPENDENCE
        self._size = 2 ** int(np.ceil(np.log2(1.5 * bands.count * bands.width)))
        offsets, apart = np.fft.fftfreq(self._size, bands.bin_hz), watch.stride * floor.hop_s * bands.stretch
        delays = (np.arange(LAGS)[:, None] * apart + offsets) / bands.stretch
        # A copy that is out of step with the frames overlaps them less.
        overlap = np.fft.irfft(abs(np.fft.rfft(make_taper(bands.size), 2 * bands.size)) ** 2)
        overlap = np.interp(abs(offsets) * bands.sample_rate, np.arange(len(overlap)), overlap / overlap[0])
        scale = (abs(offsets) <= apart / 2) / overlap
        self._ranges = np.array(
            [scale * (delays > AT_ONCE_S), scale * (abs(delays) <= AT_ONCE_S)], np.float32
        )

    def measure(self, later: Array, earlier: int) -> tuple[Array, Array, Array]:
        """How far each slot in `later` is a copy of `earlier`: delayed, at once, and their deviation."""
        watch = self._watch
        shares, counts = watch.shares["re"], watch.counts[later, earlier] + 1e-6
        weights = np.sqrt(shares[later] * shares[earlier])
        crosses, overlaps = watch.crosses[later, earlier], watch.overlaps[later, earlier]
        spectra = (crosses["re"] + 1j * crosses["im"]).reshape(len(later), LAGS, -1, self._width, WIDTH)
        expected = (overlaps["re"] + 1j * overlaps["im"]) * watch.scales["re"][later]
        spectra[:, 0] -= (expected * counts[:, None, None] / (weights[0].size * self._width))[:, :, None]
        by_bin = (spectra * weights[:, None, :, None]).swapaxes(3, 4).reshape(len(later), LAGS, -1)
        curves = abs(np.fft.ifft(by_bin, self._size)) * self._size
        energies = counts * ((weights**2).mean(axis=(1, 2)) + 1e-12)
        peaks = (curves[:, None] * self._ranges).max(axis=(2, 3)).T / energies
        variances = 1 / (energies * self._independence)
        delayed, at_once = np.sqrt(np.maximum(peaks**2 - CHANCE_PEAK**2 * variances, 0))
        return delayed, at_once, np.sqrt(variances)

"""The few moments in a stretch of audio at which a sound starts, before the room has answered it."""

from typing import NamedTuple

import numpy as np

from streamdoa.kernels.lanes import WIDTH, Array

STARTS = WIDTH
"""In a stretch: one to a lane."""
HOPS = 4
"""Of the envelope, in a frame."""
CELL = 4 * HOPS
"""In hops. No two starts come from one cell, so that they are mostly different syllables."""
LEAKAGE = np.float32(1e-5)
"""A bin this far below the frame's loudest may hold only that one's leakage, with that one's phases."""
TINY = np.float32(1e-18)


class Starts(NamedTuple):
    """phases, echoes: of each start, and of what sounded just before it. Shape (sensors, starts, bins).

    weights: near 1 for a bin that was silent before, 0 for one that is no louder. Shape (starts, bins).
    sizes: the starts' magnitudes, shaped as their phases.
    """

    phases: Array
    echoes: Array
    weights: Array
    sizes: Array

    @property
    def levels_db(self) -> Array:
        """Shape (sensors, starts)."""
        weighted = np.einsum("sef,ef->se", np.log10(self.sizes), self.weights)
        return np.asarray(20 * weighted / (self.weights.sum(axis=1) + TINY))


def find_starts(signal: Array, size: int) -> tuple[Array, Array]:
    """Where one channel rises most above its recent past, the steepest last.

    Returns the first sample of a frame of `size` around each place, and by what factor the power rose.
    """
    hop, past, now = size // HOPS, 2 * HOPS, HOPS // 2
    slopes = np.diff(signal[: (len(signal) - 1) // hop * hop + 1]).reshape(-1, hop)
    sums = np.cumsum(np.einsum("ij,ij->i", slopes, slopes), dtype=float)
    before = (sums[past:-now] - sums[: -past - now]) / past + 1e-4 * sums[-1] / len(sums) + 1e-30
    rises = (sums[past + now :] - sums[past:-now]) / now / before
    cells = rises[: (len(rises) - 1) // CELL * CELL].reshape(-1, CELL)
    peaks = cells.max(axis=1)
    best = np.argsort(peaks, kind="stable")[-STARTS:]
    return (best * CELL + cells[best].argmax(axis=1) + past + 1 - now) * hop, peaks[best]


def cut_frames(stretch: Array, firsts: Array, size: int) -> Array:
    """Each start's frame and the one before it, shape (sensors, 2, starts, size)."""
    frames = np.empty((stretch.shape[1], 2, STARTS, size), np.float32)
    for start, first in enumerate(firsts.tolist()):
        frames[:, ::-1, start] = stretch[first - size : first + size].T.reshape(-1, 2, size)
    return frames


def measure_starts(frames: Array, taper: Array, first: int, corrections: Array) -> Starts:
    """`corrections`, shape (sensors, bins), multiply the bins from `first` on."""
    bins = corrections.shape[1]
    spectra: Array = np.fft.rfft(frames * taper)[..., first : first + bins]
    spectra = spectra.astype(np.complex64, copy=False) * corrections[:, None, None]
    sizes = abs(spectra) + TINY
    now, before = np.einsum("stef,stef->tef", sizes, sizes)
    weights = np.maximum(1 - (before + LEAKAGE * now.max(axis=1, keepdims=True)) / now, 0)
    # At low frequencies every order of the channels fits alike.
    weights *= np.sqrt(np.arange(first, first + bins, dtype=np.float32) / (first + bins))
    spectra *= 1 / sizes
    return Starts(spectra[:, 0], spectra[:, 1], weights, sizes[:, 0])

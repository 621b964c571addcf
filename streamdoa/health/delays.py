"""Delays between channels that are longer than any sound could cause."""

import numpy as np

from streamdoa.health.starts import TINY
from streamdoa.kernels.lanes import Array

FRAMES = 8
"""The length of the piece that is correlated. A quarter of it is the longest delay that is found."""
LEAST_PEAK = 4.5
"""In standard deviations of the correlation of unrelated channels."""
NOISE_MARGIN = np.float32(3)
"""Times the median bin: the level at which a bin counts half."""
LEAD = 1.5
"""A reflection or a pitch period gives a peak at a long lag too, but not this many times the direct one."""


def impossible_delay(
    piece: Array, corrections: Array, longest: float
) -> tuple[tuple[int, ...], float] | None:
    """The channels that lag the others by more than `longest` samples, and by how many.

    `piece` has shape (sensors, samples). `corrections` multiply its spectra, and are 0 outside the band.
    """
    size = piece.shape[1]
    spectra = np.fft.rfft(piece).astype(np.complex64, copy=False) * corrections
    cross = spectra[1:] * spectra[0].conj()
    # The phase transform, but the weaker bins count less: in a noisy room they hold only noise.
    sizes = abs(cross)
    some = np.sort(sizes[0, corrections[0] != 0][::FRAMES])
    cross *= 1 / (sizes + NOISE_MARGIN * some[len(some) // 2] + TINY * TINY)
    reach, near = size // 4, int(longest)
    circular = np.fft.irfft(cross, size)
    heights = abs(np.concatenate([circular[:, -reach:], circular[:, : reach + 1]], axis=1))
    peaks, possible = heights.max(axis=1), heights[:, max(reach - near, 0) : reach + near + 1].max(axis=1)
    chance = np.sqrt(np.einsum("ij,ij->i", circular, circular) / size)
    beyond = peaks > LEAD * possible
    if not beyond.any() or (peaks < LEAST_PEAK * chance).any():
        return None
    lags = np.r_[0, heights.argmax(axis=1) - reach]
    ordered = np.sort(lags)
    gaps = np.diff(ordered)
    if gaps.max() <= longest:
        return None
    late = lags > ordered[gaps.argmax()]
    return tuple(np.flatnonzero(late).tolist()), float(lags[late].mean() - lags[~late].mean())

"""What each sighting sounds like: the level of its own bins, in a few parts of the band."""

import math

import numpy as np

from streamdoa.evidence.sightings import PARTS
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.fusing import Step
from streamdoa.kernels.lanes import WIDTH, Array

MEL_HZ = 700.0
"""The parts are equally wide on the mel scale, as in the features by which speakers are recognised."""
DEPTH = 1e-4
"""A part counts as having at least this share of the sighting's power."""


def bind_timbre(bins_hz: Array, width: int, matches: Array, powers: Array, sightings: Array) -> Step:
    """The step that fills each sighting's `spectrum`. A band pools `width` bins.

    `powers` has lanes of shape (bands, snapshots), and `matches` the same for each sighting.
    """
    blocks, shots = powers.shape
    mels = np.log(MEL_HZ + bins_hz)
    by_bin = np.searchsorted(np.linspace(mels[0], mels[-1], PARTS + 1)[1:-1], mels)
    by_band = np.pad(by_bin, (0, blocks * WIDTH * width - len(by_bin)), "edge").reshape(blocks, WIDTH, width)
    parts = np.tile(by_band.transpose(0, 2, 1), (1, shots // width, 1)).ravel()
    flat_matches = matches.view(np.float32).reshape(len(matches), -1)
    return bind(_describe, parts, flat_matches, powers.view(np.float32).ravel(), sightings)


@lean_kernel
def _describe(parts: Array, matches: Array, powers: Array, sightings: Array) -> None:
    """A bin belongs to a sighting by the square of how well it matches the sighting's direction."""
    for slot in range(len(sightings)):
        if sightings[slot].votes > 0:
            spectrum, everything = sightings[slot].spectrum, 1e-30
            for part in range(PARTS):
                spectrum[part] = 0
            for index in range(len(parts)):
                match = matches[slot, index]
                power = (match > 0) * match * match * powers[index]
                spectrum[parts[index]] += power
                everything += power
            for part in range(PARTS):
                spectrum[part] = math.log(spectrum[part] + DEPTH * everything)

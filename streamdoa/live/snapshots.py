"""The window's snapshots, for methods that need more than its covariance."""

from typing import cast

import numpy as np

from streamdoa.covariance.narrowband import NarrowbandWindow
from streamdoa.covariance.wideband import WidebandWindow
from streamdoa.covariance.window import Window
from streamdoa.kernels import lanes
from streamdoa.kernels.lanes import Array

MOST_IQ_SNAPSHOTS, MOST_AUDIO_STEPS = 512, 16


class SnapshotRing:
    """A bounded, evenly spread sample of the window, of `rows` steps with `size` snapshots each.

    `vectors` has shape (bands, snapshots, sensors). `weights` is 0 where there is no snapshot yet.
    IQ samples are kept as they came, without the window's corrections.
    """

    def __init__(self, window: Window) -> None:
        self._window = window
        if isinstance(window, WidebandWindow):
            self.rows, self.size = min(window.length, MOST_AUDIO_STEPS), window.snapshots.vectors.shape[1]
        else:
            self.rows = min(window.length, MOST_IQ_SNAPSHOTS)
            self.size = min(len(cast(NarrowbandWindow, window).baseband), MOST_IQ_SNAPSHOTS // self.rows)
        covariance, weights = window.statistics.covariance, window.statistics.weights
        shape = len(covariance), self.rows * self.size
        self.vectors = lanes.zeros((*shape, len(window.positions)), covariance.dtype)
        self.weights = lanes.zeros(shape, weights.dtype)
        self._steps = 0

    def take(self) -> slice:
        """Keep the newest step, and say where. In a long window, several steps in turn share a row."""
        window = self._window
        start = self._steps * self.rows // window.length % self.rows * self.size
        place = slice(start, start + self.size)
        self._steps += 1
        if isinstance(window, WidebandWindow):
            self.vectors[:, place] = window.snapshots.vectors
            self.weights[:, place] = window.snapshots.weights
        else:
            newest = cast(NarrowbandWindow, window).baseband
            chosen = newest[:: -max(1, len(newest) // self.size)][: self.size]
            self.vectors[0, place], self.weights[0, place] = 0, 0
            self.vectors[0, place][: len(chosen)] = chosen
            self.weights[0, place][: len(chosen)] = chosen.any(axis=1)
        return place

    @property
    def held(self) -> Array:
        """On IQ: the snapshots so far, shape (count, sensors)."""
        return np.asarray(self.vectors[0, self.weights[0] > 0])

    def clear(self) -> None:
        self.vectors[...] = 0
        self.weights[...] = 0
        self._steps = 0

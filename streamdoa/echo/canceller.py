"""Playback and sensors in; the sensors without the echo, and how much of it is left, out."""

import math

import numpy as np

from streamdoa.covariance.wideband import WidebandWindow
from streamdoa.echo.kalman import PARTITIONS
from streamdoa.echo.paths import EchoPaths
from streamdoa.echo.residue import Residue
from streamdoa.echo.trust import Trust
from streamdoa.kernels.fusing import Step
from streamdoa.kernels.lanes import Array
from streamdoa.planning.plan import Plan

PATTERNS_S = (0.15, 4.0)
"""The wait from one look at the paths to the next doubles from the first to the second, as they settle."""
MICROPHONE_HZ = (100, 4000)
MICROPHONE_PEAK = 0.2
"""The mean coherence of phase with a neighbour. A diffuse field gives about 0.5, and chance under 0.1."""


class Canceller:
    """Cancels in `step`, the localizer's samples. `played` holds the references for the same rows."""

    def __init__(self, plan: Plan, step: Array, played: Array) -> None:
        assert plan.bands
        self._plan, self._step, self._played = plan, step, played
        self._paths = EchoPaths(step, played, plan.sample_rate)
        self.span_s = (2 * PARTITIONS + 4) * self._paths.segment / plan.sample_rate
        """After this much silence, the filter and its frames hold no playback."""
        self._bins = np.rint(plan.bands.bins_hz * 4 * self._paths.segment / plan.sample_rate).astype(int)
        self._trust = Trust(plan.step_s)
        self._patterns_s = self._wait_s = 0.0
        self._openings = 0

    def screen(self, window: WidebandWindow, sensors: Array) -> Step:
        """The step that turns down what is left of the echo in `window`, which listens to these `sensors`."""
        self._sensors, self._patterns_s = sensors, 0.0
        self._residue = Residue(window, self._plan.speed, self._played.shape[1])
        return self._residue.step

    @property
    def found(self) -> bool:
        """Whether the sensors have been found to hear the playback."""
        return self._openings > 0

    def cancel(self, start: int, stop: int) -> None:
        self._paths.subtract(start, stop)

    def jump(self, playing: bool, realign: bool) -> None:
        if playing and self.found:
            self._trust.miss_playback()
        if realign:
            self._paths.realign()

    def weigh(self, played_power: float) -> None:
        """After a whole step, tell the screen how much of the echo may be left in it."""
        paths, trust = self._paths, self._trust
        heard, left, echo, wrong = paths.energies.tolist()
        paths.energies.fill(0)
        if not math.isfinite(echo):  # the filter has overflowed, and subtracted nothing
            self._paths = paths = EchoPaths(self._step, self._played, self._plan.sample_rate)
            self._openings, echo, wrong = 0, heard, heard
        if paths.kalman.openings > self._openings:
            self._openings = paths.kalman.openings
            self._patterns_s = self._wait_s = PATTERNS_S[0]
            trust.find_path()
        if self._openings:
            if self._patterns_s <= 0:
                self._residue.learn(paths.responses(self._bins)[self._sensors])
                self._patterns_s = self._wait_s = min(2 * self._wait_s, PATTERNS_S[1])
            self._patterns_s -= self._plan.step_s
        trusted = trust.judge(played_power, heard, left, echo, wrong > 0)
        self._residue.expect(trust.echo / len(self._step), trusted)

    def rest(self) -> None:
        """No echo is to come, until the next `weigh`."""
        self._residue.expect(0.0, True)

    def microphones(self) -> list[int]:
        """Which references sound like one of the array's own microphones, when an echo is first found.

        Playback reaches every sensor late. A microphone hears a sound when its neighbours do, or after them.
        """
        plan, (sensors, played) = self._plan, self._paths.recent()
        size = sensors.shape[1]
        spectra = [np.fft.rfft(signals * np.hanning(size)) for signals in (sensors, played)]
        cross = spectra[0] * spectra[1][:, None].conj()
        hertz = np.fft.rfftfreq(size, 1 / plan.sample_rate)
        wanted = (hertz >= MICROPHONE_HZ[0]) & (hertz <= MICROPHONE_HZ[1])
        phases = wanted * cross / (abs(cross) + 1e-300)
        matches = np.fft.irfft(phases, size) * size / (2 * wanted.sum())
        lags = (matches.argmax(axis=2) + size // 2) % size - size // 2
        near = abs(lags) <= plan.array.spacing / plan.speed * plan.sample_rate + 0.5
        return np.flatnonzero((near & (matches.max(axis=2) > MICROPHONE_PEAK)).any(axis=1)).tolist()

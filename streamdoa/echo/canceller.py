"""Playback and sensors in; the sensors without the echo, and how much of it is left, out."""

import math

import numpy as np

from streamdoa.echo.kalman import PARTITIONS
from streamdoa.echo.paths import EchoPaths
from streamdoa.echo.residue import Residue
from streamdoa.kernels.lanes import Array
from streamdoa.planning.plan import Plan

LONGEST_DELAY_S = 0.2
FINDING_S = LONGEST_DELAY_S + 0.3
"""An echo that is there has been found this long after its playback began."""
LOUDER = 10.0
"""Playback this many times louder than any before may bring out an echo that is still unknown."""
SETTLING_S, SLIGHT = 1.25, 0.05
"""For this long after a path is found, a step is trusted only if it keeps under this share of its echo."""
FADING_S = 0.06
"""The time constant of the residue after its echo: a small room's."""
PATTERNS_S = (0.15, 4.0)
"""The wait from one look at the paths to the next doubles from the first to the second, as they settle."""
UNTRUSTED = 1e20
MICROPHONE_HZ = (100, 4000)
MICROPHONE_PEAK = 0.2
"""The mean coherence of phase with a neighbour. A diffuse field gives about 0.5, and chance under 0.1."""


class Canceller:
    """Cancels in `step`, the localizer's samples. `played` holds the references for the same rows."""

    def __init__(self, plan: Plan, step: Array, played: Array) -> None:
        assert plan.bands
        self._plan, self._step, self._played = plan, step, played
        self._paths = EchoPaths(step.shape[1], played.shape[1], plan.sample_rate)
        self.span_s = (2 * PARTITIONS + 4) * self._paths.segment / plan.sample_rate
        """After this much silence, the filter and its frames hold no playback."""
        self._residue = Residue(plan.bands, step, played.shape[1])
        self._bins = np.rint(plan.bands.bins_hz * 4 * self._paths.segment / plan.sample_rate).astype(int)
        self._fading = math.exp(-plan.step_s / FADING_S)
        self._energy = self._echo_power = self._blind_s = self._patterns_s = self._wait_s = 0.0
        self._loudest, self._settling_s, self._openings = 0.0, 0.0, 0

    @property
    def found(self) -> bool:
        """Whether the sensors have been found to hear the playback."""
        return self._openings > 0

    def cancel(self, start: int, stop: int) -> None:
        energy, wrong = self._paths.subtract(self._step[start:stop], self._played[start:stop])
        if not math.isfinite(energy):  # the filter has overflowed, and subtracted nothing
            self._paths = EchoPaths(self._step.shape[1], self._played.shape[1], self._plan.sample_rate)
            energy, wrong, self._openings = 0.0, True, 0
        self._energy += energy
        if wrong:
            self._distrust(2 * FADING_S)

    def jump(self, playing: bool, realign: bool) -> None:
        """The playback in a gap is lost, but its echo is still to come."""
        if playing and self.found:
            self._distrust(LONGEST_DELAY_S + FADING_S)
        if realign:
            self._paths.realign()

    def weigh(self, played_power: float, residue: Array) -> None:
        """After a whole step, fill the window's `residue`."""
        step_s, openings = self._plan.step_s, self._paths.kalman.openings
        if openings > self._openings:
            self._openings, self._settling_s = openings, SETTLING_S
            self._patterns_s = self._wait_s = PATTERNS_S[0]
        elif not openings and played_power > LOUDER * self._loudest:
            self._loudest = played_power
            self._distrust(FINDING_S)
        self._echo_power = max(self._energy / len(self._step), self._fading * self._echo_power)
        self._energy = 0.0
        if self._settling_s > 0:
            self._settling_s -= step_s
            if np.vdot(self._step, self._step) > SLIGHT * self._echo_power * len(self._step):
                self._distrust(step_s)
        if openings:
            if self._patterns_s <= 0:
                self._residue.learn(self._paths.responses(self._bins))
                self._patterns_s = self._wait_s = min(2 * self._wait_s, PATTERNS_S[1])
            self._patterns_s -= step_s
            self._residue.find(self._echo_power, residue)
        else:
            residue[:] = 0
        if self._blind_s > 0:
            self._blind_s -= step_s
            residue[:] = UNTRUSTED

    def _distrust(self, seconds: float) -> None:
        self._blind_s = max(self._blind_s, seconds)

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

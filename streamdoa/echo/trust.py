"""Whether a step may count towards tracks, while the echo in it is not yet cancelled.

To distrust a step hides the loudspeaker, and the person too. So it is done only for an echo that may be most
of what the sensors hear, and never for long. Else the search does as well as it would with no reference.
"""

import math

LONGEST_DELAY_S = 0.2
FINDING_S = LONGEST_DELAY_S + 0.3
"""An echo that is there has been found this long after its playback began."""
LOUDER = 10.0
"""Playback this many times louder than any before may bring out an echo that is still unknown."""
PROVING_S = 0.5
"""An echo that is most of the sound has been halved this long after it is found, even as its pitch moves."""
RECENT_S = 0.25
"""The memory of that comparison: four corrections of the filter."""
SETTLING_S, SLIGHT = 1.25, 0.05
"""For this long after a path is found, a step is trusted only if it keeps under this share of its echo."""
FADING_S = 0.06
"""The time constant of the residue after its echo: a small room's."""
LOUD_S = 1.0
"""An echo counts as loud for this long after cancelling last halved the sound: a pause between sentences."""
MUTED = 0.25
"""Sensors that hear under this share of the echo that was expected do not hear it by another path either."""
PATIENCE_S, REGAINED = 2 * (FINDING_S + PROVING_S + SETTLING_S), 0.1
"""Distrust in hand, enough for a start and a change, and the share of the time that it may take after."""


class Trust:
    """`judge` each step. Energies are summed over the step and the sensors."""

    def __init__(self, step_s: float) -> None:
        self._step_s = step_s
        self._fading, self._kept = math.exp(-step_s / FADING_S), math.exp(-step_s / RECENT_S)
        self.echo = 0.0
        """The energy of the echo whose residue may be in the step."""
        self._found = False
        self._loudest = self._heard = self._left = 0.0
        self._missing = self._missing_s = 0.0
        """A loud echo that was expected while nothing near it has been heard, and how long that has been."""
        self._blind_s = self._proving_s = self._settling_s = self._loud_s = 0.0
        self._patience_s = PATIENCE_S

    def find_path(self) -> None:
        """The filter has begun to learn afresh."""
        if not self._found and self._blind_s > 0:
            self._blind_s, self._proving_s = 0.0, PROVING_S
            self._heard = self._left = 0.0
        self._found, self._settling_s = True, SETTLING_S

    def miss_playback(self) -> None:
        """The playback in a gap is lost, but its echo is still to come."""
        if self._loud_s > 0:
            self._blind_s = max(self._blind_s, LONGEST_DELAY_S + FADING_S)

    def judge(self, played_power: float, heard: float, left: float, echo: float, wrong: bool) -> bool:
        """`echo` is the filter's estimate, and `wrong` says that it was too wrong to subtract."""
        step_s = self._step_s
        self.echo = max(min(echo, heard), self._fading * self.echo)
        self._heard, self._left = self._kept * self._heard + heard, self._kept * self._left + left
        expected = max(echo, self._missing)
        self._missing = expected if heard < MUTED * expected and self._loud_s > 0 else 0.0
        self._missing_s = self._missing_s + step_s if self._missing else 0.0
        if self._heard > 2 * self._left:
            self._loud_s, self._proving_s = LOUD_S, 0.0
        if not self._found and played_power > LOUDER * self._loudest:
            self._loudest, self._blind_s = played_power, FINDING_S
        if self._loud_s > 0 and self._missing_s < LONGEST_DELAY_S:
            if wrong:
                self._blind_s = max(self._blind_s, 2 * FADING_S)
            elif self._settling_s > 0 and left > SLIGHT * echo:
                self._blind_s = max(self._blind_s, step_s)
        trusted = max(self._blind_s, self._proving_s) <= 0 or self._patience_s <= 0
        self._patience_s = min(self._patience_s + step_s * (REGAINED - (not trusted)), PATIENCE_S)
        self._blind_s -= step_s
        self._proving_s -= step_s
        self._settling_s -= step_s
        self._loud_s -= step_s
        return trusted

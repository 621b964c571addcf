"""Whether the array is turned, mirrored or wired in another order than its description says.

A placement's fit is how steadily, over frequency and direction, each pair of channels keeps the
phase that it predicts. A constant phase on a channel leaves the fit alone, so that an array can be
checked before it is calibrated.
"""

from dataclasses import dataclass

import numpy as np

from streamdoa.arrays.loading import turning
from streamdoa.calibration.measurement import Measurement, phases_of
from streamdoa.kernels.lanes import Array
from streamdoa.planning.plan import Plan
from streamdoa.settings.localizer import LocalizerSettings

TURNS_DEG = np.arange(-179, 181)
LEAST_TURN_DEG = 10
"""A smaller turn is as likely to be an error in placing the source."""
GOOD_FIT, FAIR_FIT = 0.85, 0.7
"""A fair fit will do for audio from several directions, which a wrong placement seldom fits by chance."""
TIE_SHARE, TIE_MARGIN = 1.5, 0.004
"""A misfit within this many times the least one, plus the margin, is as good."""
MOST_REORDERED = 16
RESTARTS = 20
MOVE_COST = 0.001
"""In fit, for each channel moved: of orders that fit alike, the nearest to the given one wins."""


@dataclass(frozen=True)
class Placement:
    """A change to the array as given, and the flags that make it. Both are empty for no change."""

    fault: str
    flags: str
    fit: float


def likely_placements(measured: Measurement, plan: Plan) -> list[Placement]:
    """Those that fit as well as any, the simplest first. Empty if none fits well."""
    array, settings = plan.array, plan.settings
    pairs = ~np.eye(len(array.channels), dtype=bool)
    heard = measured.weights[:, None] * measured.coherences[:, pairs]
    heard /= abs(heard).sum()

    def fit(waves: Array) -> float:
        return float(abs((heard * phases_of(waves)[:, pairs].conj()).sum(axis=0)).sum())

    (given,) = measured.waves(plan)
    found = [Placement("", "", fit(given))]
    is_own_mirror = array.rank == 1
    for mirror in (False,) if is_own_mirror else (False, True):
        turns = np.array([turning(turn, mirror) for turn in TURNS_DEG.tolist()])
        fits = np.array([fit(waves) for part in np.split(turns, 12) for waves in measured.waves(plan, part)])
        peaks = np.flatnonzero((fits > np.roll(fits, 1)) & (fits >= np.roll(fits, -1)))
        for peak in sorted(peaks, key=lambda peak: abs(TURNS_DEG[peak])):
            turn = int(TURNS_DEG[peak])
            if mirror or abs(turn) >= LEAST_TURN_DEG:
                found.append(_turned(turn, mirror, settings, fits[peak]))
            else:
                found[0] = Placement("", "", fits[peak])
    if len(pairs) <= MOST_REORDERED:
        order = _best_order(heard, phases_of(given), pairs)
        if (order != np.arange(len(order))).any():
            channels = ",".join(str(array.channels[sensor]) for sensor in np.argsort(order))
            found.append(Placement("out of order", f"--channels {channels}", fit(given[:, order])))
    best = max(placement.fit for placement in found)
    varied = not settings.carrier and len(np.unique(measured.directions, axis=0)) > 1
    if best < (FAIR_FIT if varied else GOOD_FIT):
        return []
    return [placement for placement in found if 1 - placement.fit <= TIE_SHARE * (1 - best) + TIE_MARGIN]


def _turned(turn: int, mirror: bool, settings: LocalizerSettings, fit: float) -> Placement:
    """The flags replace those given, so they include them."""
    rotation = 180 - (180 - turn - (-1 if mirror else 1) * settings.rotation) % 360
    side = "--mirror " if mirror != settings.mirror else "--no-mirror " if mirror else ""
    fault = "mirrored" if mirror else f"rotated by {turn} degrees"
    return Placement(fault, f"{side}--rotation {rotation:g}", fit)


def _best_order(heard: Array, waves: Array, pairs: Array) -> Array:
    """The position of each channel, by swapping two at a time from several starts."""
    count = len(pairs)
    table = abs(np.tensordot(heard, waves.conj(), (0, 0)))
    firsts, seconds = np.nonzero(pairs)
    given = np.arange(count)
    swaps = np.tile(given, (len(firsts) + 1, 1))
    rows = np.arange(len(firsts))
    swaps[rows + 1, firsts], swaps[rows + 1, seconds] = seconds, firsts

    def climb(order: Array) -> tuple[float, Array]:
        while True:
            orders = order[swaps]
            fits = table[rows, orders[:, firsts], orders[:, seconds]].sum(axis=1)
            fits -= MOVE_COST * (orders != given).sum(axis=1)
            if fits.argmax() == 0:
                return fits[0], order
            order = orders[fits.argmax()]

    rng = np.random.default_rng(0)
    starts = [given, *(rng.permutation(count) for _ in range(RESTARTS))]
    return max(map(climb, starts), key=lambda result: result[0])[1]

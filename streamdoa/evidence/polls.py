"""The two polls of each frame, wired together: one of what stands above the background, one of the rest.

The first is deaf to the background, so that a talker is heard beside a fan. The second follows a steady
sound that dominates, with no delay, even if it moves too fast for the long window.
"""

import numpy as np

from streamdoa.covariance.wideband import WidebandWindow
from streamdoa.evidence.ballots import hold_poll
from streamdoa.evidence.booth import BALLOT, WINNERS, make_poll
from streamdoa.evidence.sightings import FRAME_S
from streamdoa.evidence.steady.drift import notice_drift
from streamdoa.evidence.timbre import bind_timbre
from streamdoa.evidence.votes import Worth, count_votes
from streamdoa.evidence.whitening import make_whitener, whiten
from streamdoa.kernels.compiled import bind
from streamdoa.kernels.fusing import Step
from streamdoa.kernels.lanes import Array
from streamdoa.live.model import Model


def bind_polls(
    window: WidebandWindow, model: Model, spacing: float, watched: Array, sightings: Array
) -> tuple[Array, tuple[Step, ...]]:
    """The ballots, and the steps that cast them and fill a row of `sightings` for each slot of `model`."""
    bands, floor, snapshots, response = window.bands, window.floor, window.snapshots, window.response
    ballots = np.zeros((2, bands.frames, WINNERS), BALLOT)
    shapes = window.vote_noise, response.diffuse(window.wavenumbers), floor.hop_s * bands.frames
    learnt, fixed = make_whitener(*shapes), make_whitener(*shapes)
    first, second = make_poll(window, model, learnt, ballots[0]), make_poll(window, model, fixed, ballots[1])
    array = len(window.positions), spacing, response.rank
    return ballots, (
        bind(whiten, floor, window.background.statistics.covariance, learnt),
        bind(hold_poll, snapshots._replace(weights=floor.foreground), model, first),
        bind(hold_poll, snapshots._replace(weights=floor.background), model, second),
        bind(notice_drift, floor.relative, floor.pace, ballots, watched),
        bind(count_votes, ballots, Worth(), *array, floor.hop_s / FRAME_S, sightings),
        bind_timbre(bands.bins_hz, bands.width, first.matches, snapshots.powers, sightings),
    )

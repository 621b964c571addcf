"""What a ballot records, and the room in which a poll works it out."""

from typing import NamedTuple

import numpy as np

from streamdoa.covariance.wideband import WidebandWindow
from streamdoa.evidence.whitening import Whitener
from streamdoa.kernels import lanes
from streamdoa.kernels.lanes import COMPLEX, REAL, Array
from streamdoa.live.model import Model

BALLOT = np.dtype(
    [
        ("slot", np.int64),  # of the winner; -1 if there is none
        ("match", np.float64),  # its mean squared cosine with the bins: 0 for noise, 1 for a plane wave
        ("diffuse", np.float64),  # any direction's match, if the same bins were all reverberation
        ("lead", np.float64),  # over the best direction that is not its neighbour
        ("gain", np.float64),  # the winner's, in the model of the short window
        ("mass", np.float64),  # the weight of the bins that voted
        ("voters", np.float64),  # their effective number
        ("wavenumber", np.float64),  # the mean over its bins, in radians a metre
        ("bandwidth", np.float64),  # their standard deviation
        ("cosines", np.float64, 3),
        ("information", np.float64, 3),
        ("power", np.float64),
        ("swell", np.float64),
        ("tonal", np.float64),  # the share of its bins' weight that is not from onsets
        ("excess", np.float64),  # its beam's power over the background's, as a mean over all bins
        ("settled", np.float64),  # from 0 to 1, as the floor that the excess is measured from becomes known
        ("faintness", np.float64),  # the background's share of its beam, in its own bins
        ("misfit", np.float64),  # of its heaviest bins, over their information: a variance in cosines
    ],
    align=True,
)
WINNERS = 2


class Poll(NamedTuple):
    """The ballots of one step, shape (frames, winners), and room to work them out.

    Arrays by slot have one row more than the model. On a 3-D array it stands for a signal common to
    all channels, which is no direction at all: it may win a frame, and then casts no ballot.
    """

    ballots: Array
    rank: int
    noise_inverse: Array
    boost: Array  # the mean diagonal of the inverse, by band
    diffuse: Array  # the match of a purely diffuse field, by band
    background: Array  # the long window's covariance
    relative: Array  # each snapshot's power over the background's
    heard: Array  # how many frames are in the floor
    sums: Array  # by axis: the match's slope, its bend, and the information
    common: Array  # the atom of all ones
    images: Array  # Q^-1 y, by band and snapshot
    scales: Array  # 1 / y^H Q^-1 y
    unclaimed: Array  # the weight that no winner has taken yet
    atom_images: Array  # Q^-1 a, by slot and band
    atom_scales: Array
    beams: Array  # a^H Q^-1 y, by slot, band and snapshot
    matches: Array
    totals: Array  # by slot
    slopes: Array  # by sensor


def make_poll(window: WidebandWindow, model: Model, whitener: Whitener, ballots: Array) -> Poll:
    blocks, shots, sensors = window.snapshots.vectors.shape
    slots = len(model.directions) + 1
    return Poll(
        ballots,
        window.response.rank,
        whitener.inverse,
        whitener.boost,
        whitener.diffuse,
        window.background.statistics.covariance,
        window.floor.relative,
        window.floor.heard,
        lanes.zeros((3, 3), REAL),
        lanes.pack(np.ones((window.bands.count, sensors), complex)),
        lanes.zeros((blocks, shots, sensors), COMPLEX),
        lanes.zeros((blocks, shots), REAL),
        lanes.zeros((blocks, shots), REAL),
        lanes.zeros((slots, blocks, sensors), COMPLEX),
        lanes.zeros((slots, blocks), REAL),
        lanes.zeros((slots, blocks, shots), COMPLEX),
        lanes.zeros((slots, blocks, shots), REAL),
        np.zeros(slots),
        lanes.zeros(sensors, COMPLEX),
    )

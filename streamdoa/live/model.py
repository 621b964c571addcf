"""The covariance model that carries over from one window to the next.

In each band the model is `sum_k g_k a_k a_k^H + s Q`. All bands share the directions, and each has
its own powers g and noise level s. T is the model's inverse, q = a^H T a and p = a^H T S T a.
"""

import math
from typing import NamedTuple

import numpy as np

from streamdoa.covariance.window import Statistics, Window
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array, log, maximum, minimum, total
from streamdoa.live.algebra import inner, multiply, path_leads, sherman_morrison, steer
from streamdoa.live.table import Table, look_up, make_table

DIRECTION = np.dtype(
    [
        ("used", np.bool_),
        ("cosines", np.float64, 3),
        ("curvature", np.float64),  # of the wavefront: 1 / range
        ("gain", np.float64),  # what it adds to the log-likelihood of a snapshot, averaged over bands
        ("sharpness", np.float64, 3),  # minus the gain's second derivative in each cosine
        ("moved", np.float64),  # the length of its last step, in cosines
    ],
    align=True,
)
UNKNOWNS = 4
"""Of a direction: three cosines and the curvature."""
LEAST_NOISE = 1e-3
SURE_NATS = 10.0
"""Over the log of the number of beams. Noise alone passes about once in e^10 windows."""
NEWTON_STEPS = 8
LEAST_GAIN = 0.05
"""However long the window. Smaller gains come from coupling and calibration as often as from sources."""


class Model(NamedTuple):
    """`directions`, `atoms` (a) and `powers` (g) have a row for each slot, used or not.

    So have `slopes` and `spreads`, which are all that a kernel needs of the array to move a direction.
    """

    positions: Array
    directions: Array
    atoms: Array
    slopes: Array  # of a in each cosine, over 2 pi times the wavenumber: (slots, bands, rank, N), in metres
    spreads: Array  # each slope's squared length: (slots, bands, rank)
    powers: Array
    noise: Array
    inverse: Array
    explained: Array  # the sum of g q over the directions: how many of the N dimensions they take
    vectors: Array  # scratch
    overlaps: Array
    matrix: Array
    leads: Array
    table: Table | None  # of a body's gains


def make_model(window: Window, slots: int) -> Model:
    covariance, weights = window.statistics.covariance, window.statistics.weights
    bands, sensors, _ = covariance.shape
    noise = lanes.zeros(bands, weights.dtype)
    noise[...] = 1
    rank = window.response.rank
    spreads = lanes.zeros((slots, bands, rank), weights.dtype)
    for axis in range(rank):
        spreads[..., axis] = (window.positions[:, axis] ** 2).sum()
    return Model(
        window.positions,
        np.zeros(slots, DIRECTION),
        lanes.zeros((slots, bands, sensors), covariance.dtype),
        lanes.zeros((slots, bands, rank, sensors), covariance.dtype),
        spreads,
        lanes.zeros((slots, bands), weights.dtype),
        noise,
        lanes.zeros(covariance.shape, covariance.dtype),
        lanes.zeros(bands, weights.dtype),
        lanes.zeros((4, sensors), covariance.dtype),
        lanes.zeros(UNKNOWNS, covariance.dtype),
        lanes.zeros((UNKNOWNS, UNKNOWNS + 1), weights.dtype),
        np.zeros(sensors),
        make_table(window.response, window.wavenumbers, covariance.dtype == lanes.COMPLEX),
    )


@lean_kernel
def aim(model: Model, statistics: Statistics, slot: int) -> None:
    """Point a slot's atoms and their slopes at its direction."""
    aim_by(model, statistics, slot, model.table)


@lean_kernel
def aim_by(model: Model, statistics: Statistics, slot: int, table: Table | None) -> None:
    """`aim`, given the model's table. numba prunes a test for None on an argument, but not on a field."""
    direction = model.directions[slot]
    if table is not None:
        look_up(
            table,
            model.positions,
            statistics.wavenumbers,
            direction.cosines,
            model.atoms[slot],
            model.slopes[slot],
            model.spreads[slot],
        )
        return
    path_leads(model.positions, direction.cosines, direction.curvature, model.leads)
    for band in range(len(model.noise)):
        atom, slopes = model.atoms[slot, band], model.slopes[slot, band]
        steer(model.leads, statistics.wavenumbers[band], atom)
        for i in range(len(atom)):
            turned = atom[i] * 1j
            for axis in range(len(slopes)):
                slopes[axis, i] = turned * model.positions[i, axis]


@lean_kernel
def shift_power(model: Model, slot: int, sign: float) -> None:
    """Add a direction's power to T (sign 1), or take it out (sign -1)."""
    image = model.vectors[0]
    for band in range(len(model.noise)):
        inverse, atom = model.inverse[band], model.atoms[slot, band]
        multiply(inverse, atom, image)
        sherman_morrison(inverse, image, inner(atom, image), model.powers[slot, band] * sign)


@lean_kernel
def renew(model: Model, statistics: Statistics) -> None:
    """Build T afresh from the noise and the directions, so that no rounding outlives an update."""
    bands, sensors, _ = model.inverse.shape
    for band in range(bands):
        scale = 1 / model.noise[band]
        model.explained[band] = scale * 0
        for i in range(sensors):
            for j in range(sensors):
                model.inverse[band, i, j] = statistics.noise_inverse[band, i, j] * scale
    for slot in range(len(model.directions)):
        if model.directions[slot].used:
            shift_power(model, slot, 1.0)


@lean_kernel
def fit_power(model: Model, statistics: Statistics, slot: int) -> None:
    """Give a direction that is out of T its most likely power, and put it in: one step of CL-CCD."""
    image, heard = model.vectors[0], model.vectors[1]
    gain = 0.0
    for band in range(len(model.noise)):
        inverse, atom = model.inverse[band], model.atoms[slot, band]
        multiply(inverse, atom, image)
        multiply(statistics.covariance[band], image, heard)
        q = inner(atom, image)
        ratio = maximum(inner(image, heard) / q, 1)
        power = (ratio - 1) / q
        model.powers[slot, band] = power
        model.explained[band] += 1 - 1 / ratio
        sherman_morrison(inverse, image, q, power)
        gain += total(statistics.weights[band] * (ratio - 1 - log(ratio)))
    model.directions[slot].gain = gain


@lean_kernel
def fit_noise(model: Model, statistics: Statistics) -> float:
    """Scale s by tr(T Q T S) / tr(T Q), which holds with more sources than sensors too.

    With every power at its best, the ratio is (tr(T S) - d) / (N - d), where d is `explained`.
    Returns the mean share by which s was off.
    """
    off = 0.0
    bands, sensors, _ = model.inverse.shape
    for band in range(bands):
        inverse, covariance = model.inverse[band], statistics.covariance[band]
        trace = inner(inverse[0], covariance[0])
        for i in range(1, sensors):
            trace += inner(inverse[i], covariance[i])
        ratio = 1 + (trace - sensors) / maximum(sensors - model.explained[band], 1)
        model.noise[band] = maximum(model.noise[band] * minimum(maximum(ratio, 0.1), 10), LEAST_NOISE)
        off += total(statistics.weights[band] * maximum(ratio - 1, 1 - ratio))
    return off


@lean_kernel
def needed_gain(beams: float, count: int, sensors: int) -> float:
    """The least gain of a source. It allows for the noise level being estimated from the same snapshots.

    With x = p / q, a snapshot's log-likelihood then rises by N ln((N - 1 + x) / N) - ln x. That is convex in
    ln x, so Newton's method finds the needed x from above.
    """
    spare, rise = sensors - 1, (SURE_NATS + math.log(beams)) / max(count, 1)
    log_x = (rise + sensors * math.log(sensors)) / spare
    for _ in range(NEWTON_STEPS):
        x = math.exp(log_x)
        excess = sensors * math.log((spare + x) / sensors) - log_x - rise
        log_x -= excess / (sensors * x / (spare + x) - 1)
    return max(math.expm1(log_x) - log_x, LEAST_GAIN)

"""Tabassum and Ollila, "Sequential adaptive elastic net approach for single-snapshot source localization"."""

from functools import cache, partial

import numpy as np
from scipy.linalg import qr

from streamdoa.solvers import Dictionary, solve
from tools.papers.draws import exact, gaussian, line_steering, phases
from tools.papers.experiment import Experiment, table

NOISE_SHARE = 0.01  # 20 dB below the mean source power
COSAMP_ITERATIONS = 50

# Amplitudes, angles, sensors and the grid's step.
SETUPS = {
    1: ((0.9, 1, 1), (-5, 3, 6), 40, 1),
    2: ((0.9, 1), (-6, 2), 40, 1),
    3: ((0.9, 1), (44, 52), 40, 1),
    4: ((0.8, 0.7, 1), (43, 44, 52), 40, 1),
    5: ((0.9, 0.1, 1, 0.4), (-8.7, -3.8, -3.5, 9.7), 40, 1),
    6: ((0.8, 1, 0.9, 0.4), (-48.5, -46.4, -31.5, -22), 30, 2),
}
PUBLISHED = table(
    [f"Set-up {number}" for number in SETUPS],
    {
        "SAEN": [0.864, 1, 0.978, 0.749, 0.649, 0.683],
        "SAEN's upper bound": [0.957, 1, 1, 0.776, 0.999, 0.794],
        "Elastic net": [0.332, 0.981, 0.399, 0.392, 0.349, 0.336],
        "Lasso": [0.332, 0.981, 0.399, 0.378, 0.328, 0.336],
        "OMP": [0.477, 0.998, 0.613, 0, 0, 0],
        "CoSaMP": [0.140, 0.678, 0.113, 0, 0, 0.005],
        "AEN (3K)": [0.689, *[None] * 5],
        "AEN (n)": [0.616, *[None] * 5],
        "AEN (LSE)": [0, *[None] * 5],
    },
)


@cache
def unit_line(n_sensors, step):
    grid = np.arange(-90, 90, step)
    return grid, Dictionary(line_steering(n_sensors, grid) / n_sensors**0.5)


def cosamp(matrix, snapshot, count):
    """Needell and Tropp's method, which the paper compares with. Gives the support."""
    support, residual = np.empty(0, int), snapshot
    for _ in range(COSAMP_ITERATIONS):
        merged = np.union1d(support, np.argsort(np.abs(residual.conj() @ matrix))[-2 * count :])
        fit = np.linalg.lstsq(matrix[:, merged], snapshot)[0]
        kept = np.sort(np.argsort(np.abs(fit))[-count:])
        previous, support, residual = residual, merged[kept], snapshot - matrix[:, merged[kept]] @ fit[kept]
        if np.array_equal(previous, residual):
            break
    return support


def initial_estimates(dictionary, snapshot, count):
    """For the adaptive elastic nets: each as the paper's text reads, and then read in another way."""
    matrix, full = dictionary.matrix, dictionary.n_sensors - 1
    pivots, basic = qr(matrix, pivoting=True)[2][: len(matrix)], np.zeros(dictionary.n_atoms, complex)
    basic[pivots] = np.linalg.solve(matrix[:, pivots], snapshot)
    return {
        "AEN (3K)": solve("elastic-net", dictionary, snapshot, 3 * count, debias=False).amplitudes,
        "AEN (n)": solve("elastic-net", dictionary, snapshot, full, debias=False).amplitudes,
        "AEN (LSE)": np.linalg.lstsq(matrix, snapshot)[0],
        "AEN (3K), refitted start": solve("elastic-net", dictionary, snapshot, 3 * count).amplitudes,
        "AEN (n), Lasso start": solve("lasso", dictionary, snapshot, full, debias=False).amplitudes,
        "AEN (LSE), basic solution": basic,
    }


def trial(rng, number):
    sizes, angles, n_sensors, step = SETUPS[number]
    grid, dictionary = unit_line(n_sensors, step)
    count, noise = len(sizes), NOISE_SHARE * np.mean(np.square(sizes))
    snapshot = line_steering(n_sensors, angles) @ (sizes * phases(rng, count)) / n_sensors**0.5
    snapshot += noise**0.5 * gaussian(rng, n_sensors)
    support = np.searchsorted(grid + step / 2, angles, side="right")  # the nearest; of two, the higher

    wide = solve("elastic-net", dictionary, snapshot, 3 * count, debias=False)
    methods = {"SAEN": "saen", "Elastic net": "elastic-net", "Lasso": "lasso", "OMP": "somp"}
    outcomes = {
        label: exact(solve(name, dictionary, snapshot, count), support) for label, name in methods.items()
    }
    outcomes["SAEN's upper bound"] = np.isin(support, wide.support).all()
    outcomes["CoSaMP"] = np.array_equal(cosamp(dictionary.matrix, snapshot, count), support)
    if ("AEN (n)", f"Set-up {number}") in PUBLISHED:
        for label, initial in initial_estimates(dictionary, snapshot, count).items():
            with np.errstate(divide="ignore"):
                weights = 1 / np.abs(initial.ravel())
            outcomes[label] = exact(
                solve("elastic-net", dictionary, snapshot, count, weights=weights), support
            )
    return {(label, f"Set-up {number}"): value for label, value in outcomes.items()}


EXPERIMENTS = [
    Experiment(
        f"saen-{number}",
        partial(trial, number=number),
        published={key: value for key, value in PUBLISHED.items() if key[1] == f"Set-up {number}"},
    )
    for number in SETUPS
]

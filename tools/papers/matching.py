"""Khanna and Murthy, "Sparse recovery from multiple measurement vectors using exponentiated gradient
updates".
"""

import math
import resource
import sys
from functools import partial
from multiprocessing import get_context

import numpy as np

from streamdoa.solvers import solve
from tools.papers.experiment import Experiment

NOISE_SHARE = 0.1  # 10 dB below the signal at a sensor
RSS_BYTES = 1 if sys.platform == "darwin" else 1024


def recover(rng, n_atoms, n_sources, n_sensors, n_snapshots):
    matrix = rng.standard_normal((n_sensors, n_atoms), dtype=np.float32)
    matrix *= n_sensors**-0.5
    support = rng.choice(n_atoms, n_sources, replace=False)
    snapshots = matrix[:, support] @ rng.standard_normal((n_sources, n_snapshots))
    noise_power = NOISE_SHARE * n_sources / n_sensors
    snapshots += noise_power**0.5 * rng.standard_normal(snapshots.shape)
    solution = solve("co-lasso-eg", matrix, snapshots, n_sources, noise_power=noise_power)
    return {
        "Share of the support found": np.isin(support, solution.support).mean(),
        "Iterations": solution.iterations,
        "Converged": solution.converged,
    }


def crowded(rng):
    """The setting of the paper's figure 2, with three snapshots a source."""
    return {(row, "500 atoms"): value for row, value in recover(rng, 500, 200, 100, 600).items()}


def scaled(rng, n_atoms):
    """The setting of the paper's figure 3."""
    n_sources = round(20 * math.log(n_atoms))
    outcome = recover(rng, n_atoms, n_sources, n_sources // 2, round(200 * math.log(n_atoms)))
    outcome["Peak memory of the process, GB"] = (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * RSS_BYTES / 1e9
    )
    return {(row, f"{n_atoms:,} atoms"): value for row, value in outcome.items()}


def in_own_process(rng, n_atoms):
    """So that the peak memory is this problem's alone."""
    with get_context("spawn").Pool(1) as pool:
        return pool.apply(scaled, (rng, n_atoms))


EXPERIMENTS = [
    Experiment("co-lasso-crowded", crowded, runs=100),
    Experiment("co-lasso-million", partial(in_own_process, n_atoms=1_000_000), runs=1),
]

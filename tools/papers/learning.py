"""Ollila, "Sparse signal recovery and source localization via covariance learning", section IV."""

from functools import partial

import numpy as np

from streamdoa.solvers import Dictionary, solve
from tools.papers.draws import exact, gaussian, random_dictionary
from tools.papers.experiment import Experiment, table

N_ATOMS = 256
RELATIVE_DB = np.array([0, -1, -2, -4])
METHODS = {
    "CL-OMP": ("cl-omp", {}),
    "CL-BCD": ("cl-bcd", {}),
    "SOMP": ("somp", {}),
    "SNIHT": ("sniht", {}),
    "M-SBL": ("m-sbl", {}),
    "M-SBL, noise known": ("m-sbl", {"noise_power": 1}),
    "CWO, noise known": ("cl-ccd", {"rule": "likelihood", "noise_power": 1, "tolerance": 1e-3}),
    "SNIHT, steps times 0.9": ("sniht", {"step_factor": 0.9}),
    "SNIHT, steps times 1.1": ("sniht", {"step_factor": 1.1}),
}


def trial(rng, column, n_sensors, n_snapshots, snr_db, methods=METHODS):
    matrix = random_dictionary(rng, n_sensors, N_ATOMS)
    support = rng.choice(N_ATOMS, len(RELATIVE_DB), replace=False)
    signals = 10 ** ((snr_db + RELATIVE_DB[:, None]) / 20) * gaussian(rng, len(support), n_snapshots)
    snapshots = matrix[:, support] @ signals + gaussian(rng, n_sensors, n_snapshots)
    dictionary = Dictionary(matrix)
    return {
        (label, column): exact(solve(method, dictionary, snapshots, len(support), **options), support)
        for label, (method, options) in methods.items()
    }


def experiment(name, n_sensors, n_snapshots, snr_db, published):
    column = f"N {n_sensors}, L {n_snapshots}, {snr_db} dB"
    return Experiment(
        name,
        partial(trial, column=column, n_sensors=n_sensors, n_snapshots=n_snapshots, snr_db=snr_db),
        published=table([column], {label: [value] for label, value in zip(METHODS, published, strict=False)}),
    )


EXPERIMENTS = [
    experiment("learning-few-snapshots", 32, 16, 5, [0.601, 0.430, 0.472, 0.548, 0.328, 0.5745, 0.5655]),
    experiment("learning-many-snapshots", 16, 256, 1, [1.0, 0.582, 0.478, 0.816, 0.868, 0.978, 0.990]),
]

"""Ollila, "Nonparametric simultaneous sparse recovery: an application to source localization"."""

from functools import partial

import numpy as np

from streamdoa.solvers import Dictionary, solve
from tools.papers.draws import exact, gaussian, line_steering, phases, random_dictionary, student
from tools.papers.experiment import Experiment, table

N_SENSORS, N_ATOMS, N_SOURCES = 256, 512, 8
NORMS = {"SNIHT(2,2)": (2, 2), "SNIHT(1,1)": (1, 1), "SNIHT(2,1)": (2, 1)}
LINE_SENSORS, LINE_SNAPSHOTS, LINE_GRID, LINE_ANGLES = 20, 50, np.arange(-90, 91, 2), (0, 8)
TEXTURE_SHAPE = 0.1


def setting(snr_db=10, freedom=3, n_snapshots=16):
    """`freedom` is that of the t noise, or None for Gaussian noise."""
    return snr_db, freedom, n_snapshots


def random_trial(rng, settings, cells):
    """One dictionary serves every column. Single precision halves the time."""
    dictionary = Dictionary(random_dictionary(rng, N_SENSORS, N_ATOMS, np.float32))
    outcomes = {}
    for column, (snr_db, freedom, count) in settings.items():
        support = rng.choice(N_ATOMS, N_SOURCES, replace=False)
        noise = student(rng, freedom, N_SENSORS, count) if freedom else gaussian(rng, N_SENSORS, count)
        snapshots = (
            dictionary.matrix[:, support] @ phases(rng, N_SOURCES, count) + 10 ** (-snr_db / 20) * noise
        )
        for label, norm in NORMS.items():
            if (label, column) in cells:
                found = solve("sniht", dictionary, snapshots.astype(np.complex64), N_SOURCES, norm=norm)
                outcomes[label, column] = exact(found, support)
    return outcomes


def line_trial(rng):
    dictionary = Dictionary(line_steering(LINE_SENSORS, LINE_GRID))
    support, outcomes = np.searchsorted(LINE_GRID, LINE_ANGLES), {}
    for snr_db in (-10, -20):
        texture = rng.wald(1, TEXTURE_SHAPE, (LINE_SENSORS, 1))
        snapshots = 10 ** (snr_db / 20) * dictionary.matrix[:, support] @ gaussian(rng, 2, LINE_SNAPSHOTS)
        snapshots += np.sqrt(texture) * gaussian(rng, LINE_SENSORS, LINE_SNAPSHOTS)
        found = {
            label + suffix: solve("sniht", dictionary, snapshots, 2, peaks=peaks, norm=norm)
            for suffix, peaks in (("", False), (", peaks", True))
            for label, norm in NORMS.items()
        }
        for label, norm in list(NORMS.items())[1:]:
            found[f"{label}, one iteration"] = solve(
                "sniht", dictionary, snapshots, 2, norm=norm, max_iterations=1
            )
        found["MUSIC"] = solve("music", dictionary, snapshots, 2, peaks=True)
        outcomes |= {(label, f"{snr_db} dB"): exact(each, support) for label, each in found.items()}
    return outcomes


def experiment(name, settings, *rows):
    published = table(settings, dict(zip(NORMS, rows, strict=True)))
    return Experiment(name, partial(random_trial, settings=settings, cells=published), published=published)


EXPERIMENTS = [
    experiment(
        "sniht-snr",
        {f"{snr_db} dB": setting(snr_db) for snr_db in range(2, 17, 2)},
        [0, 0, 0.06, 0.61, 0.94, 0.99, 0.99, 1],  # the paper prints .6 for .06
        [0, 0.25, 0.91, 1, 1, 1, 1, 1],
        [0, 0.02, 0.38, 0.96, 1, 1, 1, 1],
    ),
    experiment(
        "sniht-tails",
        {f"{freedom} d.o.f.": setting(freedom=freedom) for freedom in (1, 1.25, 1.5, 1.75, 2, 3, 4, 5)},
        [0, 0, 0, 0, 0.04, 0.94, 0.99, 1],
        [1, 1, 1, 1, 1, 1, 1, 1],
        [0, 0.07, 0.55, 0.90, 0.98, 1, 1, 1],
    ),
    experiment(
        "sniht-text",
        {f"Gaussian, {snr_db} dB": setting(snr_db, None) for snr_db in (0, 6)}
        | {f"{count} snapshots": setting(n_snapshots=count) for count in (2, 6, 18)},
        [0, 1, None, None, 0.966],
        [0, 1, 0.14, 1, None],
        [0, 1, None, None, None],
    ),
    Experiment(
        "sniht-line",
        line_trial,
        published=table(
            ["-10 dB", "-20 dB"],
            {
                "SNIHT(2,2)": [0.81, 0.11],
                "SNIHT(1,1)": [1, 0.64],
                "SNIHT(2,1)": [1, 0.70],
                "MUSIC": [0.73, 0.05],
            },
        ),
    ),
]

"""The covariance-learning paper's section V: direction error against SNR on a line of 20 sensors."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from streamdoa.solvers import Dictionary, cramer_rao_bound, solve
from tools.papers.draws import gaussian, line_steering
from tools.papers.experiment import Experiment

N_SENSORS = 20
GRID = np.linspace(-90, 90, 1801)
PEAKS = {"peaks": True, "max_iterations": 500, "tolerance": 5e-5}
QUICK = {
    "CL-OMP": ("cl-omp", {}),
    "CL-BCD": ("cl-bcd", PEAKS),
    "IAA": ("iaa", {**PEAKS, "version": "b", "noise_power": 0}),  # the original, which has no noise term
    "MUSIC": ("music", PEAKS),
}
SLOW = {"CL-CCD": ("cl-ccd", PEAKS), "SAMV2": ("samv2", PEAKS)}
SLOW_RUNS, SLOW_SNAPSHOTS = 100, 25


@cache
def dictionary():
    return Dictionary(line_steering(N_SENSORS, GRID))


@dataclass(frozen=True)
class Scene:
    name: str
    title: str
    angles: tuple
    relative_db: tuple
    correlation: float
    n_snapshots: int
    snrs_db: tuple

    def source_covariance(self, snr_db):
        """The SNR is the mean of the sources' SNRs in decibels."""
        sizes = 10 ** ((snr_db + np.array(self.relative_db)) / 20)
        return np.outer(sizes, sizes) * np.where(np.eye(len(sizes)), 1, self.correlation)

    def bound(self, snr_db):
        """On the root of the squared errors summed over the sources, in degrees."""
        steering = line_steering(N_SENSORS, self.angles)
        slopes = -1j * np.pi * np.outer(np.arange(N_SENSORS), np.cos(np.radians(self.angles))) * steering
        least = cramer_rao_bound(steering, slopes, self.source_covariance(snr_db), 1, self.n_snapshots)
        return float(np.degrees(np.sqrt(least.trace())))

    def squared_errors(self, rng, methods):
        count = len(self.angles)
        signals, noise = gaussian(rng, count, self.n_snapshots), gaussian(rng, N_SENSORS, self.n_snapshots)
        steering, errors = line_steering(N_SENSORS, self.angles), {}
        for snr_db in self.snrs_db:
            snapshots = steering @ np.linalg.cholesky(self.source_covariance(snr_db)) @ signals + noise
            for label, (method, options) in methods.items():
                found = GRID[solve(method, dictionary(), snapshots, count, **options).support]
                # A method that finds one peak for two sources is charged for both.
                errors[label, snr_db] = np.sum((np.resize(found, count) - self.angles) ** 2)
        return errors

    def experiments(self):
        quick = Experiment(self.name, partial(self.squared_errors, methods=QUICK))
        slow = Experiment(f"{self.name}-slow", partial(self.squared_errors, methods=SLOW), SLOW_RUNS)
        return [quick, slow] if self.n_snapshots == SLOW_SNAPSHOTS else [quick]


FEW, MANY = (-14, -12, -10, -8, -4, 0), (-18, -16, -14, -12, -8, -4)
ONE, TWO = ((-25,), (0,)), ((-20.02, 3.02), (-1.5, 1.5))
SCENES = [
    Scene("curve-one-25", "One source", *ONE, 0, 25, FEW),
    Scene("curve-two-25", "Two sources", *TWO, 0, 25, FEW),
    Scene("curve-correlated-25", "Two, correlation 0.95", *TWO, 0.95, 25, FEW),
    Scene("curve-one-200", "One source", *ONE, 0, 200, MANY),
    Scene("curve-two-125", "Two sources", *TWO, 0, 125, MANY),
    Scene("curve-correlated-125", "Two, correlation 0.95", *TWO, 0.95, 125, MANY),
]
EXPERIMENTS = [experiment for scene in SCENES for experiment in scene.experiments()]

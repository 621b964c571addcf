"""The first few runs of each reproduction. docs/papers.md has the full ones."""

import numpy as np
import pytest
from scipy.stats import binom

from tools.papers import curves, learning, matching
from tools.papers.__main__ import main
from tools.papers.catalogue import EXPERIMENTS
from tools.papers.experiment import Tally
from tools.papers.report import MARGIN

RUNS = {"saen": 30, "learning": 12, "sniht-line": 40, "sniht": 8}
CHANCE = 1e-3
# Where the full runs differ by more than the margin, as docs/papers.md discusses, our own rate is held.
DIFFERENT = {
    ("M-SBL", "N 32, L 16, 5 dB"): 0.386,
    ("SNIHT", "N 16, L 256, 1 dB"): 0.754,
    ("SNIHT(1,1)", "-20 dB"): 0.742,
    ("SNIHT(2,1)", "-20 dB"): 0.795,
    ("AEN (3K)", "Set-up 1"): 0.755,
    ("AEN (n)", "Set-up 1"): 0.732,
    ("AEN (LSE)", "Set-up 1"): 0.315,
}


@pytest.mark.parametrize("name", [name for name, each in EXPERIMENTS.items() if each.published])
def test_recovery_rates_are_plausible_given_the_published_ones(name):
    """A count fails only if it would be a one-in-a-thousand event for any rate within the margin."""
    experiment = EXPERIMENTS[name]
    runs = next(count for start, count in RUNS.items() if name.startswith(start))
    means = experiment.means(runs)
    for key, published in experiment.published.items():
        rate = DIFFERENT.get(key, published)
        least = binom.ppf(CHANCE, runs, max(rate - MARGIN, 0))
        most = binom.isf(CHANCE, runs, min(rate + MARGIN, 1))
        assert least <= round(means[key] * runs) <= most, key


def test_snihts_rate_with_many_snapshots_hangs_on_its_step_size():
    means = {}
    for factor in (0.8, 1.1):
        methods = {"SNIHT": ("sniht", {"step_factor": factor})}
        trials = [learning.trial(np.random.default_rng(n), "", 16, 256, 1, methods) for n in range(60)]
        means[factor] = np.mean([trial["SNIHT", ""] for trial in trials])
    assert means[0.8] + 0.15 < means[1.1]


@pytest.mark.parametrize("scene", curves.SCENES, ids=lambda scene: scene.name)
def test_the_errors_are_near_the_bound_at_the_highest_snr(scene):
    snr_db = scene.snrs_db[-1]
    brief = curves.Scene(**{**vars(scene), "snrs_db": (snr_db,)})
    methods = curves.QUICK | {"CL-CCD": curves.SLOW["CL-CCD"]}
    rng = np.random.default_rng(0)
    runs = [brief.squared_errors(rng, methods if index < 4 else curves.QUICK) for index in range(20)]
    for label in ("CL-OMP", "CL-BCD", "IAA"):
        most = 3 if scene.correlation else 1.6  # a model of uncorrelated sources is then biased
        assert 0.6 < np.mean([run[label, snr_db] for run in runs]) ** 0.5 / scene.bound(snr_db) < most, label
    for run in runs[:4]:
        assert run["CL-CCD", snr_db] == pytest.approx(run["CL-BCD", snr_db])


def test_co_lasso_finds_twice_as_many_sources_as_sensors():
    assert EXPERIMENTS["co-lasso-crowded"].means(3)["Share of the support found", "500 atoms"] >= 0.99
    assert (
        matching.scaled(np.random.default_rng(0), 10_000)["Share of the support found", "10,000 atoms"]
        >= 0.99
    )


def test_an_interrupted_experiment_goes_on_to_the_same_result(tmp_path):
    experiment = EXPERIMENTS["sniht-line"]
    Tally(experiment, tmp_path, seed=0).extend_to(2)
    resumed = Tally(experiment, tmp_path, seed=0)
    assert resumed.runs == 2
    resumed.extend_to(5)
    assert resumed.means == experiment.means(5)


def test_the_script_prints_tables_and_draws_plots(tmp_path, capsys):
    main(["saen-2", "curve-one-200", "--runs", "2", "--results", str(tmp_path), "--plots", str(tmp_path)])
    printed = capsys.readouterr().out
    assert "| SAEN | 1.000 (1) |" in printed
    assert "| Bound |" in printed
    assert sorted(path.name for path in tmp_path.glob("*.png")) == ["papers-recovery.png", "papers-rmse.png"]

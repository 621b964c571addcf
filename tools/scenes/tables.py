"""Scores as text: overall, by group, and scene by scene."""

from collections import defaultdict

import numpy as np

from tools.scenes.scoring import Tally

HEADER = (
    f"{'':34}{'scenes':>7}{'F1':>7}{'prec.':>7}{'recall':>7}{'error':>7}"
    f"{'id sw.':>7}{'az 2sd':>7}{'el 2sd':>7}{'onset ms':>9}{'ids':>6}{'swaps':>10}"
)


def _band(value, edges):
    upper = min(np.searchsorted(edges, value, side="right"), len(edges) - 1)
    return upper, f"{edges[upper - 1]:g}-{edges[upper]:g}"


GROUPS = {
    "shape": lambda plan: (0, plan.shape),
    "mics": lambda plan: min(
        (most, name) for most, name in ((4, "3-4"), (8, "5-8"), (16, "9-16")) if len(plan.positions) <= most
    ),
    "talkers": lambda plan: (0, len(plan.talkers)),
    "motion": lambda plan: (0, plan.motion),
    "RT60 s": lambda plan: _band(plan.room.rt60_s, (0.2, 0.4, 0.6, 0.8)),
    "SNR dB": lambda plan: _band(plan.snr_db, (0, 10, 20, 30)),
}
"""For each way to group scenes, a plan's place in the order and its label."""


def row(label, tally, tracked=True):
    """One line under HEADER. A system that is not `tracked` has no ids, and no updates between instants."""

    def cell(value, digits, width=7):
        return f"{'-':>{width}}" if np.isnan(value) else f"{value:{width}.{digits}f}"

    switches, onset = (tally.id_switches, 1000 * tally.median_onset_s) if tracked else (np.nan, np.nan)
    swaps = f"{tally.swaps}+{tally.renewals}/{tally.crossings}" if tracked and tally.crossings else "-"
    return (
        f"{label:34}{tally.scenes:7}{tally.f1:7.3f}{tally.precision:7.3f}{tally.recall:7.3f}"
        f"{cell(tally.median_error_deg, 1)}{cell(switches, 0)}{cell(tally.azimuth_coverage, 3)}"
        f"{cell(tally.elevation_coverage, 3)}{cell(onset, 0, 9)}"
        f"{cell(tally.ids_a_talker if tracked else np.nan, 2, 6)}{swaps:>10}"
    )


def _describe(plan):
    return (
        f"  {plan.seed} {plan.shape}/{len(plan.positions)} {len(plan.talkers)} {plan.motion} "
        f"{plan.room.rt60_s:.1f}s {plan.snr_db:.0f}dB"
    )


def table(results, name="streamdoa", *, groups=True, worst=0, tracked=True):
    """Text for a list of (plan, tally): the total, each group, and the `worst` scenes by errors made."""
    lines = [HEADER, row(name, sum((tally for _, tally in results), Tally()), tracked)]
    for title, key in GROUPS.items() if groups else ():
        totals = defaultdict(Tally)
        for plan, tally in results:
            totals[key(plan)] += tally
        lines += [row(f"  {title} {group[1]}", totals[group], tracked) for group in sorted(totals)]
    ranked = sorted(results, key=lambda r: 2 * len(r[1].errors_deg) - r[1].reported - r[1].present)
    return "\n".join(lines + [row(_describe(plan), tally, tracked) for plan, tally in ranked[:worst]])

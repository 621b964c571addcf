"""The plots of docs/papers.md."""

from matplotlib.figure import Figure

from tools.papers import curves
from tools.papers.report import MARGIN, PER_TABLES, curve_errors, named

DPI = 80
STYLES = {
    "Bound": "k--",
    "CL-OMP": "C0o-",
    "CL-BCD": "C1s-",
    "CL-CCD": "C5x:",
    "IAA": "C2+-",
    "SAMV2": "C4v:",
    "MUSIC": "C3^-",
}
PAPERS = {"learning": ("Covariance learning", "o"), "sniht": ("Robust SNIHT", "s"), "saen": ("SAEN", "^")}


def recovery(tallies):
    figure = Figure(figsize=(5.5, 5.2), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(
        [0, 1], [-MARGIN, 1 - MARGIN], [MARGIN, 1 + MARGIN], color="0.88", label=f"Within {MARGIN}"
    )
    for start, (label, marker) in PAPERS.items():
        found = named(tallies, start)
        pairs = [
            (value, each.means[key]) for each in found for key, value in each.experiment.published.items()
        ]
        if pairs:
            axes.plot(*zip(*pairs, strict=True), marker, fillstyle="none", label=label)
    axes.set(xlabel="Published", ylabel="Ours", title="Probability of exact recovery", aspect="equal")
    axes.legend()
    return figure


def errors(tallies):
    figure = Figure(figsize=(12, 7.5), layout="constrained")
    lines = {}
    for axes, scene in zip(figure.subplots(2, 3, sharey=True).flat, curves.SCENES, strict=True):
        found = curve_errors(tallies, scene)
        for label, style in STYLES.items():
            if (label, scene.snrs_db[0]) in found:
                values = [found[label, snr_db] for snr_db in scene.snrs_db]
                (lines[label],) = axes.semilogy(scene.snrs_db, values, style, fillstyle="none", linewidth=1.2)
        axes.set(
            title=f"{scene.title}; {scene.n_snapshots} snapshots", xlabel="SNR (dB)", xticks=scene.snrs_db
        )
        axes.grid(alpha=0.3)
    figure.supylabel("RMSE (degrees)")
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=len(lines))
    return figure


def draw(tallies, folder):
    folder.mkdir(parents=True, exist_ok=True)
    if any(named(tallies, start) for start in PER_TABLES):
        recovery(tallies).savefig(folder / "papers-recovery.png", dpi=DPI)
    if named(tallies, "curve"):
        errors(tallies).savefig(folder / "papers-rmse.png", dpi=DPI)

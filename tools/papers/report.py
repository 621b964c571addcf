"""Markdown tables of our figures beside the published ones."""

from tools.papers import curves, matching

MARGIN = 0.05
PER_TABLES = ("learning", "sniht-snr", "sniht-tails", "sniht-text", "sniht-line", "saen")


def grid(title, cells):
    """A table from the text of each (row, column)."""
    rows, columns = (list(dict.fromkeys(side)) for side in zip(*cells, strict=True))
    lines = [["", *columns], ["---"] * (1 + len(columns))]
    lines += [[row, *(cells.get((row, column), "") for column in columns)] for row in rows]
    return "\n".join([f"### {title}", "", *("| " + " | ".join(map(str, line)) + " |" for line in lines)])


def beside(ours, published):
    if published is None:
        return f"{ours:.3f}"
    text = f"{ours:.3f} ({published:g})"
    return f"**{text}**" if round(abs(ours - published), 6) > MARGIN else text


def runs_of(tallies):
    return " and ".join(dict.fromkeys(f"{tally.runs:,}" for tally in tallies)) + " runs"


def curve_errors(tallies, scene):
    """RMSE by (method, SNR), and the bound."""
    squares = {key: value for tally in named(tallies, scene.name) for key, value in tally.means.items()}
    errors = {key: value**0.5 for key, value in squares.items()}
    return errors and errors | {("Bound", snr_db): scene.bound(snr_db) for snr_db in scene.snrs_db}


def named(tallies, start):
    return [tally for name, tally in tallies.items() if name.startswith(start) and tally.runs]


def markdown(tallies):
    tables = []
    for start in PER_TABLES:
        if found := named(tallies, start):
            cells = {
                key: beside(value, tally.experiment.published.get(key))
                for tally in found
                for key, value in tally.means.items()
            }
            tables.append(grid(f"{start}: PER, ours (published), {runs_of(found)}", cells))
    for scene in curves.SCENES:
        if errors := curve_errors(tallies, scene):
            cells = {(row, f"{snr_db} dB"): f"{value:.3g}" for (row, snr_db), value in errors.items()}
            tables.append(
                grid(f"{scene.name}: RMSE in degrees, {runs_of(named(tallies, scene.name))}", cells)
            )
    for experiment in matching.EXPERIMENTS:
        for tally in named(tallies, experiment.name):
            cells = {key: f"{value:.4g}" for key, value in tally.means.items()}
            tables.append(grid(f"{experiment.name}: {runs_of([tally])}", cells))
    return "\n\n".join(tables)

"""`streamdoa solvers`: the methods that `--solver` takes."""

from streamdoa.planning.catalogue import ADVICE, WIDEBAND
from streamdoa.solvers.registry import METHODS


def command() -> None:
    """List the methods that --solver takes, and when to choose each."""
    from rich.console import Console
    from rich.table import Table

    table = Table("Name", "Input", "Method", "Choose it for", box=None, pad_edge=False)
    table.columns[0].no_wrap = table.columns[1].no_wrap = True
    for name in sorted(METHODS, key=lambda each: (*WIDEBAND, each).index(each)):
        table.add_row(name, "audio, IQ" if name in WIDEBAND else "IQ", METHODS[name].summary, ADVICE[name])
    Console().print(table)
    print("\nIQ is complex, narrowband input, and needs --carrier. No method needs --sources.")

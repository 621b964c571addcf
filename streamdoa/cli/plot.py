"""`streamdoa plot`: a picture of a track log."""

from pathlib import Path
from typing import Annotated

import typer

from streamdoa.errors import InputError, suggestion

MAX_STREAMS = 8


def command(
    log: Annotated[
        Path, typer.Argument(metavar="TRACKS", help="A file written by --jsonl or --csv.", show_default=False)
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A .png, .svg, .pdf or .jpg. Default: TRACKS as .png."),
    ] = None,
    stream: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Plot only this stream; may be repeated.")
    ] = None,
) -> None:
    """Plot a log's tracks: azimuth and elevation against time."""
    from streamdoa.plots.figures import image_format, save
    from streamdoa.plots.history import histories
    from streamdoa.plots.tracks import plot_tracks
    from streamdoa.publish.tracklog import read_updates

    if output:
        image_format(output)  # before a long log is read
    streams = histories(read_updates(log))
    if not streams:
        raise InputError(f"{log} holds no updates. Write a log with `streamdoa run ... --jsonl FILE`.")
    for name in stream or ():
        if name not in streams:
            raise InputError(f"{log} has no stream {name!r}. {suggestion(name, streams)}")
    chosen = {name: streams[name] for name in stream or streams}
    if len(chosen) > MAX_STREAMS:
        raise InputError(
            f"A picture has room for {MAX_STREAMS} streams, not {len(chosen)}. "
            f"Choose with --stream from: {', '.join(streams)}."
        )
    output = output or Path(f"{log.with_suffix('')}.png")
    if output.exists() and output.samefile(log):
        raise InputError(f"The picture would replace the log {log}. Choose another name with -o.")
    save(plot_tracks(chosen), output)
    print(f"Wrote {output}")

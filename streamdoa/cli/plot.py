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
    """Plot a log's tracks: azimuth and elevation against time. Of positions, draw a floor plan."""
    from streamdoa.plots.figures import image_format, save
    from streamdoa.plots.floor import plot_floor
    from streamdoa.plots.history import histories
    from streamdoa.plots.tracks import plot_tracks
    from streamdoa.publish.positions import holds_positions, read_positions
    from streamdoa.publish.tracklog import read_updates

    if output:
        image_format(output)  # before a long log is read
    output = output or Path(f"{log.with_suffix('')}.png")
    if output.exists() and log.exists() and output.samefile(log):
        raise InputError(f"The picture would replace the log {log}. Choose another name with -o.")
    if log.is_file() and holds_positions(log):
        if stream:
            raise InputError(f"{log} holds positions, which have no streams to choose. Leave out --stream.")
        save(plot_floor(read_positions(log)), output)
        print(f"Wrote {output}")
        return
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
    save(plot_tracks(chosen), output)
    print(f"Wrote {output}")

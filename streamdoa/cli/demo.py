"""`streamdoa demo`: synthetic talkers through the real pipeline."""

from typing import Annotated, Any

import typer

from streamdoa.cli.flags import given, with_flags
from streamdoa.config.streams import StreamConfig, load_config
from streamdoa.errors import InputError
from streamdoa.settings.inputs import InputSettings
from streamdoa.settings.localizer import LocalizerSettings
from streamdoa.settings.outputs import OutputSettings
from streamdoa.settings.service import ServiceSettings, StreamSettings

MAX_SECONDS = 1e7
TAKEN = {"stream", "solver", "sources", "window", "interval", "hold", "record"}
"""The stream's flags that leave the truth valid."""
PER_STREAM = StreamSettings, InputSettings, LocalizerSettings
LEFT_OUT = ({name for model in PER_STREAM for name in model.model_fields} - TAKEN) | {"jobs", "scheduler"}


@with_flags(*PER_STREAM, OutputSettings, ServiceSettings, without=LEFT_OUT)
def command(
    seconds: Annotated[float, typer.Option(metavar="N", help="How long to run; 0 means until Ctrl-C.")] = 60,
    realtime: Annotated[bool, typer.Option(help="Run at the pace of a live input, or flat out.")] = True,
    **flags: Any,
) -> None:
    """Track synthetic talkers who walk round an 8-microphone ring, with the truth beside the estimate."""
    from streamdoa.capture.base import Source
    from streamdoa.capture.files.paced import PacedSource
    from streamdoa.capture.files.recorder import RecordingSource
    from streamdoa.demo import scene
    from streamdoa.service.display import display_for_run, table_or_lines
    from streamdoa.service.logs import configure_logging
    from streamdoa.service.supervisor import Service

    if not 0 <= seconds <= MAX_SECONDS:
        raise InputError(
            f"Bad --seconds {seconds:g}: give up to {MAX_SECONDS:.0f}, or 0 to run until Ctrl-C."
        )
    chosen = {"array": scene.ARRAY, "stream": "default", **given(flags)}
    config = load_config(["demo"], flags=chosen, variables={}, on_logging=configure_logging)

    def open_scene(stream: StreamConfig) -> Source:
        source: Source = scene.DemoSource(stream.localizer.load_array(stream.array), seconds)
        if stream.capture.record:
            source = RecordingSource(source, stream.capture.record)
        return PacedSource(source) if realtime else source

    shows_truth = config.service.display and not config.outputs.uses_stdout
    display = table_or_lines(scene.truth) if shows_truth else display_for_run(config)
    Service(config, display, live=realtime, opener=open_scene).serve()

"""Opens a stream's input, and refuses beforehand what can be seen to go wrong."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from streamdoa.capture import open_source
from streamdoa.capture.base import Source
from streamdoa.capture.shared import SharedInput
from streamdoa.config.streams import Config, StreamConfig
from streamdoa.errors import InputError

log = logging.getLogger(__name__)


def open_input(stream: StreamConfig) -> Source:
    return open_source(stream.files or stream.input, stream.capture, stream.expected)


def sharing(
    streams: Sequence[StreamConfig], opener: Callable[[StreamConfig], Source]
) -> Callable[[StreamConfig], Source]:
    """An opener by which the streams that share an input read it once."""
    counts = Counter(stream.opening for stream in streams if stream.shared)
    inputs = {opening: SharedInput(count) for opening, count in counts.items()}
    return lambda stream: (
        inputs[stream.opening].tap(lambda: opener(stream)) if stream.shared else opener(stream)
    )


def check_before_start(config: Config) -> None:
    """Catch mistakes before anything is started."""
    for stream in {(s.array, s.localizer): s for s in config.streams}.values():
        stream.localizer.load_array(stream.array)
    for stream in config.streams:
        if not stream.live and not os.path.exists(stream.input):
            open_input(stream).close()  # the capture layer knows best how to say what is missing
    if not config.outputs.needs_audio and any(
        s.localizer.beam or s.localizer.dereverb for s in config.streams
    ):
        log.warning(
            "--beam and --dereverb only change the audio: add --audio-dir or --publish-audio to get it."
        )
    if config.service.jobs > 1 or config.service.scheduler:
        for stream in config.streams:
            if stream.live or stream.capture.realtime:
                raise InputError(
                    f"jobs and scheduler share out files that run flat out, but {stream.input} runs in real "
                    "time. Drop them: each live stream has a thread of its own."
                )


def try_input(stream: StreamConfig) -> None:
    """Refuse a device or an endpoint that cannot be opened. Worth its time only before a long compile."""
    if stream.networked or stream.input.startswith("mic:"):
        open_input(replace(stream, capture=stream.capture.model_copy(update={"record": None}))).close()


def files_read(config: Config) -> Iterator[str | Path]:
    """What may be a file that the run reads, and so must not overwrite."""
    if config.path:
        yield config.path
    for stream in config.streams:
        yield from (stream.input, *stream.files, stream.array)
        yield from (value for _, value in stream.localizer if isinstance(value, Path))

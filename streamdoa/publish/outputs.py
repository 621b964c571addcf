"""Opens the outputs that the settings ask for, and feeds them all."""

import errno
import logging
import os
import re
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Self

from streamdoa.errors import InputError
from streamdoa.positions.results import Positions
from streamdoa.publish.background import Background
from streamdoa.publish.base import Output
from streamdoa.publish.odas import OdasAudio, OdasPotentials, OdasTracks
from streamdoa.publish.sinks import DialSink, FileSink
from streamdoa.publish.spreadsheet import CsvEncoder
from streamdoa.publish.text import Encoder, TextOutput, json_line
from streamdoa.results import Status, Update
from streamdoa.settings.outputs import OFF, STDOUT, OutputSettings

LIVE_QUEUE, LIVE_PATIENCE_S = 2_000, 0.7
FILE_QUEUE, FILE_PATIENCE_S = 200_000, 5.0

# A new text format is an encoder, a line here and a setting of the same name.
_ENCODERS: dict[str, Callable[[OutputSettings], Encoder]] = {
    "jsonl": lambda _: json_line,
    "csv": lambda _: CsvEncoder(),
    "odas_tracks": lambda settings: OdasTracks(settings.odas_stream),
    "odas_potentials": lambda settings: OdasPotentials(settings.odas_stream),
    "odas_audio": lambda settings: OdasAudio(settings.odas_stream),
}
_DIALLED = ("odas_tracks", "odas_potentials", "odas_audio")
_ADDRESS = re.compile(r"tcp://.*|[^/\\]*:\d*|\d+(\.\d+){0,3}")
_RECORDINGS = (".wav", ".flac", ".ogg", ".mp3", ".npy", ".sigmf-data", ".sigmf-meta")
_CAUSES = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
    errno.EPIPE: "its reader closed the pipe",
}

log = logging.getLogger(__name__)


class Outputs:
    """Every output of one process. Any thread may call it.

    One that fails is reported, named in `failed` and dropped, and the others go on. With `live` none
    ever makes the caller wait, and a PUB socket opens by default; `paced` gives the first without the
    second. Otherwise files and pipes take their time and get everything. `inputs` are files that no
    output may overwrite. `endpoint` is where the PUB socket is bound, if there is one.
    """

    def __init__(
        self,
        settings: OutputSettings,
        *,
        live: bool,
        extra: Sequence[Output] = (),
        paced: bool = False,
        inputs: Iterable[str | Path] = (),
    ) -> None:
        self.endpoint: str | None = None
        self.failed: tuple[str, ...] = ()
        self._failures: tuple[str, ...] = ()
        self._lock = threading.Lock()
        self._hurried = live or paced
        self._extra = tuple(extra)
        self._active: tuple[Output, ...] = ()
        self._files: list[FileSink] = []
        _refuse_overwriting(settings, list(inputs))
        try:
            for output in self._open(settings, live):
                self._active += (output,)
        except BaseException:
            self.spare_files()
            self.close()
            raise
        self._active += self._extra

    def send_update(self, update: Update) -> None:
        """Give `update` to every output."""
        with self._lock:
            for output in self._active:
                try:
                    output.send_update(update)
                except OSError as error:
                    self._drop(output, error)

    def send_status(self, status: Status) -> None:
        """Give `status` to the outputs that carry it."""
        self._send(lambda output: output.send_status(status))

    def send_positions(self, positions: Positions) -> None:
        """Give `positions` to the outputs that carry them."""
        self._send(lambda output: output.send_positions(positions))

    def _send(self, send: Callable[[Output], None]) -> None:
        with self._lock:
            for output in self._active:
                try:
                    send(output)
                except OSError as error:
                    self._drop(output, error)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is wrong with the outputs, for the status message."""
        return self._failures + tuple(warning for output in self._active for warning in output.warnings)

    @property
    def all_failed(self) -> bool:
        """Whether outputs were asked for and none of them is left, `extra` ones aside."""
        return bool(self.failed) and all(output in self._extra for output in self._active)

    def spare_files(self) -> None:
        """The run was refused: a file that has had no update keeps what it held."""
        for file in self._files:
            file.spare()

    def close(self) -> None:
        """Flush and release them all. Stalled ones are waited for together, and only briefly."""
        with self._lock:
            outputs, self._active = self._active, ()
        with ThreadPoolExecutor(max(len(outputs), 1)) as pool:
            closings = [(o, None if o in self._extra else pool.submit(o.close)) for o in outputs]
        for output, closing in closings:
            try:
                closing.result() if closing else output.close()
            except OSError as error:
                self._report(output, error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self, settings: OutputSettings, live: bool) -> Iterator[Output]:
        if settings.publish != OFF and (live or settings.publish):
            from streamdoa.publish.publisher import Publisher

            publisher = Publisher(settings, live=self._hurried)
            self.endpoint = publisher.name
            yield publisher
        elif settings.publish_audio:
            raise InputError(
                "There is no socket to publish audio on. Add --publish ENDPOINT, or use --audio-dir."
            )
        if settings.audio_dir:
            from streamdoa.publish.wavfiles import WavFiles

            yield self._unblocked(WavFiles(settings.audio_dir))
        for name, target in settings.text_targets.items():
            encode = _ENCODERS[name](settings)
            if name in _DIALLED and _ADDRESS.fullmatch(target):
                yield self._in_background(TextOutput(_dial(target), encode))
            else:
                self._files.append(FileSink(target, gather=not self._hurried))
                yield self._unblocked(TextOutput(self._files[-1], encode))

    def _unblocked(self, output: Output) -> Output:
        return self._in_background(output) if self._hurried else output

    def _in_background(self, output: Output) -> Output:
        if self._hurried:
            return Background(output, capacity=LIVE_QUEUE, patience=LIVE_PATIENCE_S)
        return Background(output, capacity=FILE_QUEUE, patience=FILE_PATIENCE_S, thorough=True)

    def _drop(self, output: Output, error: OSError) -> None:
        self._active = tuple(other for other in self._active if other is not output)
        self._report(output, error)
        with suppress(OSError):
            output.close()

    def _report(self, output: Output, error: OSError) -> None:
        cause = _CAUSES.get(error.errno or 0) or error.strerror or str(error)
        message = f"Stopped writing to {output.name}: {cause}."
        self.failed += (output.name,)
        self._failures += (message,)
        log.error("%s%s", message, "" if self.all_failed else " The other outputs go on.")


def _dial(target: str) -> DialSink:
    from streamdoa.network.sockets import connectable

    host, _, port = connectable(target).removeprefix("tcp://").rpartition(":")
    return DialSink(host, int(port))


def _refuse_overwriting(settings: OutputSettings, inputs: list[str | Path]) -> None:
    for name, target in settings.text_targets.items():
        file = os.path.expanduser(target)
        if target == STDOUT or not os.path.isfile(file):
            continue
        is_input = any(os.path.isfile(path) and os.path.samefile(path, file) for path in inputs)
        if is_input or target.lower().endswith(_RECORDINGS):
            raise InputError(
                f"--{name.replace('_', '-')} would overwrite {target}, which is "
                f"{'an input' if is_input else 'a recording'}. Give the output a name of its own."
            )

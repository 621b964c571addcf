"""Shares a batch of files among processes, here or on a Dask cluster. Results come in the files' order."""

import logging
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import TypeVar

from streamdoa.config.streams import StreamConfig
from streamdoa.errors import InputError, missing_package
from streamdoa.results import Update
from streamdoa.service.lifetime import Failure
from streamdoa.service.logs import RateLimit, current_stream
from streamdoa.service.meter import Meter
from streamdoa.service.stream import READ_TIMEOUT_S, Stream
from streamdoa.settings.service import ServiceSettings
from streamdoa.validation import Settings

CONNECT_TIMEOUT_S = 10
FILES_PER_WORKER = 2
"""Submitted ahead. Finished files wait in memory for their turn, so this bounds the memory."""

S = TypeVar("S", bound=Settings)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    updates: list[Update]
    meter: Meter
    warnings: tuple[str, ...]
    error: str | None


class _WarningCollector(logging.Handler):
    """Keeps one stream's warnings, so that they reach the user rather than the worker's log."""

    def __init__(self, stream: str) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []
        self.addFilter(lambda _: current_stream.get() == stream)
        self.addFilter(RateLimit())

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


def track_file(config: StreamConfig) -> Outcome:
    """What a worker does with one file: the same as a serial run."""
    from threadpoolctl import threadpool_limits

    current_stream.set(config.name)
    stream = Stream(config)
    updates: list[Update] = []
    logged, package_log = _WarningCollector(config.name), logging.getLogger("streamdoa")
    package_log.addHandler(logged)
    try:
        with threadpool_limits(1):
            stream.run(updates.append, threading.Event())
    finally:
        package_log.removeHandler(logged)
    meter = replace(stream.meter, samples_refused=stream.samples_lost, frames_refused=stream.frames_rejected)
    return Outcome(updates, meter, (*logged.messages, *stream.array_warnings), stream.error)


def run_batch(
    streams: Sequence[Stream],
    settings: ServiceSettings,
    send: Callable[[Update], None],
    stop: threading.Event,
) -> Iterator[Stream]:
    """Send each file's updates, and yield its stream, until all are done or `stop` is set."""
    jobs = min(settings.jobs, len(streams))
    workers = _cluster(settings.scheduler) if settings.scheduler else _processes(jobs)
    with workers as (executor, count_workers):
        waiting = iter(streams)
        submitted: deque[Future[Outcome]] = deque()
        for stream in streams:
            room = FILES_PER_WORKER * max(count_workers(), 1) - len(submitted)
            try:
                for other in islice(waiting, max(room, 0)):
                    submitted.append(executor.submit(track_file, _portable(other.config)))
                future = submitted.popleft()
                while not stop.is_set() and not wait([future], READ_TIMEOUT_S).done:
                    count_workers()
                if stop.is_set():
                    return
                outcome = future.result()
            except BrokenExecutor:
                raise Failure(f"A worker died before {stream.config.input} was finished.") from None
            for update in outcome.updates:
                send(update)
            stream.adopt(outcome.meter, outcome.warnings, outcome.error)
            yield stream


def _portable(config: StreamConfig) -> StreamConfig:
    """`config` with absolute paths, for a worker that has another working folder."""

    def absolute(settings: S) -> S:
        paths = {name: value.absolute() for name, value in settings if isinstance(value, Path)}
        return settings.model_copy(update=paths)

    return replace(
        config,
        input=os.path.abspath(config.input),
        files=tuple(map(os.path.abspath, config.files)),
        array=os.path.abspath(config.array) if os.path.isfile(config.array) else config.array,
        capture=absolute(config.capture),
        localizer=absolute(config.localizer),
    )


@contextmanager
def _processes(count: int) -> Iterator[tuple[Executor, Callable[[], int]]]:
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield pool, lambda: count
    finally:
        for worker in multiprocessing.active_children():
            worker.kill()
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, Callable[[], int]]]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise missing_package("A Dask scheduler", "distributed") from None
    for name in ("distributed", "distributed.client"):  # they log each retry, with a traceback
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start one, or correct the address."
        ) from None

    def count_workers() -> int:
        try:
            count: int = sum(client.nthreads().values())
        except Exception as error:  # which one depends on how far the client has noticed the loss
            raise Failure(f"Lost the Dask scheduler at {address}: {error}") from None
        if not count:
            log.warning("The Dask scheduler at %s has no workers. Waiting for one.", address)
        return count

    try:
        yield client.get_executor(pure=False), count_workers
    except (CancelledError, KilledWorker, ImportError) as error:
        raise Failure(
            f"The Dask cluster at {address} gave up on a file ({error!r}). Check that it still runs, and has "
            "this version of streamdoa."
        ) from None
    finally:
        client.close()

"""Prometheus metrics, made from the streams' counters when somebody asks for them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from streamdoa import __version__
from streamdoa.service.meter import BUCKETS_S, Histogram

if TYPE_CHECKING:
    from streamdoa.service.stream import Stream

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

Subject = TypeVar("Subject")
Reading = tuple[str, str, Callable[["Stream"], float]]

COUNTERS: tuple[Reading, ...] = (
    ("samples", "Samples processed, per channel.", lambda s: s.meter.samples),
    ("samples_lost", "Samples that were never processed.", lambda s: s.samples_lost),
    ("frames_rejected", "Frames that were broken or did not suit the array.", lambda s: s.frames_rejected),
    ("updates", "Updates made.", lambda s: s.meter.updates),
    ("solves_skipped", "Updates made without the solver, to catch up.", lambda s: s.meter.solves_skipped),
    ("processing_seconds", "Time spent processing and publishing.", lambda s: s.meter.busy_seconds),
    ("signal_seconds", "Duration of the signal processed.", lambda s: s.meter.signal_seconds),
)
GAUGES: tuple[Reading, ...] = (
    ("tracks", "Tracks in the newest update.", lambda s: s.meter.tracks),
    ("ready", "1 while samples arrive.", lambda s: s.ready),
    ("warnings", "Warnings in the stream's status.", lambda s: len(s.warnings)),
)
HISTOGRAMS: tuple[tuple[str, str, Callable[["Stream"], Histogram]], ...] = (
    ("solver_seconds", "Time in the localizer for each solved update.", lambda s: s.meter.solver_time),
    ("latency_seconds", "From a block's arrival until its updates are sent.", lambda s: s.meter.latency),
)


@dataclass(frozen=True)
class Readings(Generic[Subject]):
    """Metrics of one kind of thing, each a name, its meaning and how to read it. `subjects` is by label."""

    label: str
    subjects: Mapping[str, Subject]
    counters: Sequence[tuple[str, str, Callable[[Subject], float]]] = ()
    gauges: Sequence[tuple[str, str, Callable[[Subject], float]]] = ()
    histograms: Sequence[tuple[str, str, Callable[[Subject], Histogram]]] = ()

    def collect(self) -> Iterator[Metric]:
        for kind, readings in ((CounterMetricFamily, self.counters), (GaugeMetricFamily, self.gauges)):
            for name, meaning, read in readings:
                family = kind(f"streamdoa_{name}", meaning, labels=[self.label])
                for label, subject in self.subjects.items():
                    family.add_metric([label], read(subject))
                yield family
        bounds = [*map(str, BUCKETS_S), "+Inf"]
        for name, meaning, pick in self.histograms:
            histograms = HistogramMetricFamily(f"streamdoa_{name}", meaning, labels=[self.label])
            for label, subject in self.subjects.items():
                histogram = pick(subject)
                buckets = list(zip(bounds, accumulate(histogram.counts), strict=True))
                histograms.add_metric([label], buckets, histogram.total)
            yield histograms


class Metrics(Collector):
    """The metrics of `streams`, labelled by stream, any `others`, and the process's own."""

    def __init__(self, streams: "Sequence[Stream]", *others: Readings[Any]) -> None:
        own = Readings("stream", {stream.name: stream for stream in streams}, COUNTERS, GAUGES, HISTOGRAMS)
        self._readings = (own, *others) if streams else others
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(namespace="streamdoa", registry=self._registry)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        info = GaugeMetricFamily("streamdoa_build_info", "Always 1.", labels=["version"])
        info.add_metric([__version__], 1)
        yield info
        for readings in self._readings:
            yield from readings.collect()

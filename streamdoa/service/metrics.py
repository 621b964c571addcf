"""Prometheus metrics, made from the streams' counters when somebody asks for them."""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from streamdoa import __version__
from streamdoa.service.meter import BUCKETS_S, Histogram
from streamdoa.service.stream import Stream

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

Reading = tuple[str, str, Callable[[Stream], float]]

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
HISTOGRAMS: tuple[tuple[str, str, Callable[[Stream], Histogram]], ...] = (
    ("solver_seconds", "Time in the localizer for each solved update.", lambda s: s.meter.solver_time),
    ("latency_seconds", "From a block's arrival until its updates are sent.", lambda s: s.meter.latency),
)


class Metrics(Collector):
    """The streams' metrics, labelled by stream, and the process's own."""

    def __init__(self, streams: Sequence[Stream]) -> None:
        self._streams = streams
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(namespace="streamdoa", registry=self._registry)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        info = GaugeMetricFamily("streamdoa_build_info", "Always 1.", labels=["version"])
        info.add_metric([__version__], 1)
        yield info
        for kind, readings in ((CounterMetricFamily, COUNTERS), (GaugeMetricFamily, GAUGES)):
            for name, meaning, read in readings:
                family = kind(f"streamdoa_{name}", meaning, labels=["stream"])
                for stream in self._streams:
                    family.add_metric([stream.name], read(stream))
                yield family
        bounds = [*map(str, BUCKETS_S), "+Inf"]
        for name, meaning, pick in HISTOGRAMS:
            histograms = HistogramMetricFamily(f"streamdoa_{name}", meaning, labels=["stream"])
            for stream in self._streams:
                histogram = pick(stream)
                buckets = list(zip(bounds, accumulate(histogram.counts), strict=True))
                histograms.add_metric([stream.name], buckets, histogram.total)
            yield histograms

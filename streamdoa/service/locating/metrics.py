"""The locator's Prometheus metrics: its own, labelled by name, and each array's, labelled by stream."""

from typing import TYPE_CHECKING

from streamdoa.positions.timeline import Feed
from streamdoa.service.metrics import Metrics, Readings

if TYPE_CHECKING:
    from streamdoa.service.locating.service import LocateService


def locating_metrics(service: "LocateService") -> Metrics:
    own: Readings[LocateService] = Readings(
        "name",
        {service.name: service},
        counters=(
            ("positions", "Sets of positions made.", lambda s: s.meter.updates),
            ("updates_lost", "Updates that never arrived.", lambda s: s.lost),
            ("messages_rejected", "Messages that could not be read.", lambda s: s.rejected),
            ("processing_seconds", "Time spent locating and publishing.", lambda s: s.meter.busy_seconds),
        ),
        gauges=(
            ("sources", "Sources in the newest positions.", lambda s: s.meter.tracks),
            ("ready", "1 while at least two arrays are running.", lambda s: s.ready),
            ("warnings", "Warnings in the status.", lambda s: len(s.warnings)),
        ),
        histograms=(
            ("latency_seconds", "Time to make and send a set of positions.", lambda s: s.meter.latency),
        ),
    )

    def running(feed: Feed) -> bool:
        return any(a.stream == feed.stream and a.state == "running" for a in service.newest.arrays)

    arrays: Readings[Feed] = Readings(
        "stream",
        service.locator.timeline.feeds,
        counters=(
            ("array_updates", "Updates received from the array.", lambda feed: feed.updates),
            ("array_restarts", "Restarts of the array's service.", lambda feed: feed.runs),
        ),
        gauges=(("array_running", "1 while the array's updates arrive.", running),),
    )
    return Metrics((), own, arrays)

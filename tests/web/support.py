"""Made-up views and statuses for the page to show."""

from dataclasses import replace

from streamdoa.results import View
from tests.support.messages import STATUS


def status(stream, state, **changes):
    return replace(STATUS, stream=stream, state=state, **changes)


def view(positions, azimuths=range(-178, 182, 2), peak=0):
    """Sensors on channels 1, 2 and so on, and a spectrum that is high only near `peak`."""
    channels = tuple(range(1, len(positions) + 1))
    levels = tuple(-19.0 - channel for channel in channels)
    spectrum = tuple(max(0.1, 1 - abs(azimuth - peak) / 10) for azimuth in azimuths)
    return View(tuple(map(tuple, positions.tolist())), channels, levels, tuple(azimuths), spectrum)

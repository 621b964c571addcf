"""The live page of `streamdoa locate`: a floor plan, on the feed of the service's own page."""

from streamdoa.positions.results import Positions
from streamdoa.web.liveview import LiveView


class FloorView(LiveView):
    def __init__(self, name: str) -> None:
        super().__init__([name])
        self._files["/"] = self._files.pop("/static/floor.html")

    def show_positions(self, positions: Positions) -> None:
        """Queue the positions as the browsers' view, of which each gets only the newest."""
        for viewer in self._viewers.get(positions.name, ()):
            viewer.views.append(positions)

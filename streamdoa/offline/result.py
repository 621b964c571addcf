"""What `localize` returns."""

from dataclasses import dataclass, fields
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, cast

from streamdoa.errors import InputError, missing_package
from streamdoa.publish.spreadsheet import UPDATE_COLUMNS
from streamdoa.publish.summary import Source, Tally
from streamdoa.results import Track, Update

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_COLUMN_TYPES = {int: "int64", bool: "bool", str: "str"}


@dataclass(frozen=True, repr=False)
class Result:
    """`updates` are as `Localizer.process` gives them. `warnings` name faults of the input or the array."""

    updates: tuple[Update, ...]
    warnings: tuple[str, ...] = ()

    @cached_property
    def sources(self) -> tuple[Source, ...]:
        """One for each `source_id`, in the order in which they were first heard."""
        tally = Tally()
        for update in self.updates:
            tally.add(update)
        return tally.sources

    def to_dataframe(self) -> "DataFrame":
        """A row for each track of each update, with the columns of a CSV log. An unknown value is NaN."""
        try:
            import pandas
        except ImportError:
            raise missing_package("to_dataframe", "pandas") from None
        shared, own = [f for f in fields(Update) if f.name in UPDATE_COLUMNS], list(fields(Track))
        rows = [
            [*(getattr(update, f.name) for f in shared), *(getattr(track, f.name) for f in own)]
            for update in self.updates
            for track in update.tracks
        ]
        types = {f.name: _COLUMN_TYPES.get(cast(type, f.type), "float64") for f in shared + own}
        return pandas.DataFrame(rows, columns=list(types)).astype(types)

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """The picture that `streamdoa plot` draws. With `path` it is saved too, as its suffix says."""
        from streamdoa.plots.figures import save
        from streamdoa.plots.history import histories
        from streamdoa.plots.tracks import plot_tracks

        if not self.updates:
            raise InputError("There is nothing to plot: the input ended before its first update.")
        figure = plot_tracks(histories(self.updates))
        if path is not None:
            save(figure, Path(path))
        return figure

    def __repr__(self) -> str:
        return f"Result({len(self.updates)} updates, sources={self.sources}, warnings={self.warnings})"

"""What the localizer and the service report: immutable values, named as on the wire."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

State = Literal["waiting", "running", "reconnecting"]


@dataclass(frozen=True, slots=True)
class Detection:
    """One unsmoothed direction. Elevations are None for a line array; `score` runs from 0 to 1."""

    azimuth_deg: float
    elevation_deg: float | None
    azimuth_std_deg: float
    elevation_std_deg: float | None
    level_db: float
    score: float


@dataclass(frozen=True, slots=True)
class Track:
    """One confirmed source. `active` is false while it coasts through a pause.

    `steady` is true for a sound that neither starts, stops nor swells. `source_id` is the `id` of the
    source's first track, and by default this one's.
    """

    id: int
    azimuth_deg: float
    elevation_deg: float | None
    azimuth_std_deg: float
    elevation_std_deg: float | None
    azimuth_rate_deg_s: float
    level_db: float
    confidence: float
    active: bool
    steady: bool = False
    source_id: int = 0

    def __post_init__(self) -> None:
        if not self.source_id:
            object.__setattr__(self, "source_id", self.id)


@dataclass(frozen=True, slots=True)
class TrackAudio:
    """One track's beamformed sound: mono float32 that starts at the input's `sample_index`."""

    track_id: int
    sample_index: int
    sample_rate: float
    samples: "NDArray[np.float32]" = field(compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Update:
    """The sources at one instant. `sample_index` is one past the newest sample used.

    `axis_deg` is the azimuth along which a line array lies, unless that is the x axis.
    """

    stream: str
    seq: int
    sample_index: int
    t: float
    unix_time: float | None
    tracks: tuple[Track, ...]
    detections: tuple[Detection, ...]
    audio: tuple[TrackAudio, ...] = ()
    axis_deg: float | None = None


@dataclass(frozen=True, slots=True)
class Status:
    """A stream's health. `load` is processing time over signal time."""

    stream: str
    state: State
    samples_processed: int
    samples_lost: int
    frames_rejected: int
    solves_skipped: int
    load: float
    latency_ms: float
    warnings: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class View:
    """What the live page draws besides tracks.

    `spectrum` holds the window's response, 0 to 1, at each of `azimuths_deg` (the largest over
    elevation). `sky` holds it at each of `elevations_deg` too, a row for each, with NaN where nothing is
    searched; both are empty for a line array. `positions` (metres, centred), `channels` and `levels_db`
    have one entry a sensor.
    """

    positions: tuple[tuple[float, float, float], ...]
    channels: tuple[int, ...]
    levels_db: tuple[float, ...]
    azimuths_deg: tuple[float, ...]
    spectrum: tuple[float, ...]
    elevations_deg: tuple[float, ...] = ()
    sky: tuple[tuple[float, ...], ...] = ()

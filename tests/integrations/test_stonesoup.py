from datetime import datetime, timedelta

import numpy as np
import pytest
from stonesoup.types.state import State

from streamdoa.integrations.stonesoup import BearingReader
from tests.support import signals
from tests.support.messages import track, update

PLACE, HEADING = np.array([1.0, -2.0, 0.5]), 40.0


@pytest.mark.parametrize("azimuth", [-170.0, 0.0, 100.0, 180.0])
@pytest.mark.parametrize(("elevation", "mapping"), [(25.0, (0, 2, 4)), (25.0, (0, 2)), (None, (0, 2, 4))])
def test_stone_soups_own_model_predicts_the_detection_from_the_true_position(azimuth, elevation, mapping):
    reader = BearingReader(
        [update(0, [track(7, azimuth, elevation)])],
        positions={"hall": PLACE},
        headings_deg={"hall": HEADING},
        mapping=mapping,
        use_tracks=True,
    )
    ((_, (detection,)),) = reader
    x, y, z = PLACE + 3 * signals.point(azimuth + HEADING, elevation or 0.0)
    predicted = detection.measurement_model.function(State([x, 0, y, 0, z, 0]))
    assert np.abs((predicted - detection.state_vector).astype(float)).max() < 1e-9
    spreads = np.degrees(np.sqrt(np.diag(detection.measurement_model.covar())))
    assert spreads == pytest.approx([4.25, 1.5] if elevation and len(mapping) == 3 else [1.5])
    assert detection.metadata["id"] == 7


def test_raw_detections_are_the_default_and_coasting_tracks_are_no_measurements():
    updates = [update(0, [track(active=False)])]
    ((_, (detection,)),) = BearingReader(updates)
    assert np.degrees(detection.state_vector.astype(float)).ravel() == pytest.approx([11.0, 31.0])
    assert [found for _, found in BearingReader(updates, use_tracks=True)] == [set()]


def test_time_is_utc_never_goes_back_and_unplaced_streams_are_skipped():
    updates = [update(unix_time=seconds, stream=name) for name, seconds in [("a", 61), ("b", 60), ("c", 99)]]
    reader = BearingReader(updates, positions={"a": (0, 0), "b": (1, 0)})
    assert [time for time, _ in reader] == [datetime(1970, 1, 1, 0, 1, 1)] * 2


def test_a_recording_is_timed_from_the_given_start():
    start = datetime(2030, 5, 1)
    assert [time - start for time, _ in BearingReader([update(1)], start=start)] == [timedelta(seconds=0.064)]


def test_time_goes_on_after_the_input_restarts():
    start = datetime(2030, 5, 1)
    reader = BearingReader([update(t=t) for t in (100.0, 1.0, 3.0)], start=start)
    assert [(time - start).total_seconds() for time, _ in reader] == [100, 100, 102]

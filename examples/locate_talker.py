"""Turn the bearings of two or more arrays into one talker's position, with Stone Soup.

    python examples/locate_talker.py west=0,0 east=3,0

Each argument is a stream's name and its array's x,y in metres, and perhaps a heading in degrees.
"""

import argparse
from contextlib import suppress

import numpy as np
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, RandomWalk
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from streamdoa import Subscriber
from streamdoa.integrations.stonesoup import BearingReader

WANDER_M2_PER_S = 0.05
FIRST_SPREAD_M = 1.0
SHALLOWEST_CROSSING_DEG = 10.0
PRINT_EVERY_S = 0.25


def crossing(detections):
    """The point nearest to all the bearing lines, or None if they are parallel or meet behind an array."""
    models = [detection.measurement_model for detection in detections]
    origins = np.array([model.translation_offset.ravel() for model in models], float)
    angles = [
        float(d.state_vector[0, 0]) + float(d.measurement_model.rotation_offset[2, 0]) for d in detections
    ]
    along = np.column_stack([np.cos(angles), np.sin(angles)])
    across = along @ [[0, 1], [-1, 0]]
    point, _, _, spread = np.linalg.lstsq(across, (across * origins).sum(axis=1))
    crosses = len(spread) == 2 and spread[1] / spread[0] > np.tan(np.radians(SHALLOWEST_CROSSING_DEG / 2))
    return point if crosses and (((point - origins) * along).sum(axis=1) > 0).all() else None


def follow(reader):
    """The talker's state after each bearing. Each array's loudest track is taken to be the talker."""
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([RandomWalk(WANDER_M2_PER_S)] * 2))
    updater = ExtendedKalmanUpdater(measurement_model=None)  # each detection brings its own
    latest, state = {}, None
    for time, detections in reader:
        if not detections:
            continue
        loudest = max(detections, key=lambda detection: detection.metadata["level_db"])
        if state is not None:
            state = updater.update(SingleHypothesis(predictor.predict(state, timestamp=time), loudest))
            yield state
            continue
        # One bearing has no range, so the track starts where those of several arrays cross.
        latest[loudest.metadata["stream"]] = loudest
        if (point := crossing(latest.values())) is not None:
            state = GaussianState(point, FIRST_SPREAD_M**2 * np.eye(2), timestamp=time)


def pose(text):
    name, numbers = text.rsplit("=", 1)
    x, y, heading = [*map(float, numbers.split(",")), 0.0][:3]
    return name, (x, y), heading


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("arrays", nargs="+", type=pose, metavar="NAME=X,Y[,HEADING]")
    parser.add_argument("--endpoint", default="tcp://127.0.0.1:5556")
    parser.add_argument("--timeout", type=float, help="stop after this many seconds without an update")
    arguments = parser.parse_args()
    if len(arguments.arrays) < 2:
        parser.error("one array gives only a bearing: name at least two")
    reader = BearingReader(
        Subscriber(arguments.endpoint, timeout=arguments.timeout),
        positions={name: place for name, place, _ in arguments.arrays},
        headings_deg={name: heading for name, _, heading in arguments.arrays},
        ndim_state=2,
        mapping=(0, 1),
        use_tracks=True,
    )
    shown = None
    for state in follow(reader):
        if shown is None or (state.timestamp - shown).total_seconds() >= PRINT_EVERY_S:
            shown = state.timestamp
            print("x {:.2f} y {:.2f}".format(*state.mean.ravel()), flush=True)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()

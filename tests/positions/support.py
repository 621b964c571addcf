"""Three arrays in a room, and files of what they hear."""

import math

from streamdoa import Pose
from streamdoa.publish.text import json_line
from tools.places.bearings import Speaker, updates

POSES = (Pose("a", 0, 0, 1, 30), Pose("b", 5, 0.5, 1, 200), Pose("c", 2, 4.5, 1, -75))
SPEAKERS = (Speaker((1.2, 2.2, 1.6)), Speaker((3.8, 2.4, 1.3)), Speaker((2.6, 0.9, 1.7)))


def logs_of(speakers, seconds=3, poses=POSES, **options):
    return [updates(pose, speakers, seconds, **options) for pose in poses]


def misses(sources, speakers, t=0.0):
    """Each speaker's distance to the nearest source, of which there must be as many."""
    assert len(sources) == len(speakers), sources
    places = [(s["x"], s["y"]) if isinstance(s, dict) else (s.x, s.y) for s in sources]
    return [min(math.dist(place, speaker.at(t)[:2]) for place in places) for speaker in speakers]


def write_poses(folder, poses=POSES):
    rows = "".join(f"{p.stream},{p.x},{p.y},{p.z},{p.rotation_deg}\n" for p in poses)
    (folder / "poses.csv").write_text(f"stream,x,y,z,rotation_deg\n{rows}")
    return folder / "poses.csv"


def write_logs(folder, logs):
    paths = [folder / f"{number}.jsonl" for number in range(len(logs))]
    for path, log in zip(paths, logs, strict=True):
        path.write_bytes(b"".join(map(json_line, log)))
    return paths

"""Updates as ideal arrays would send them, made from geometry alone, for tests and the benchmark."""

import math
from dataclasses import dataclass

import numpy as np

from streamdoa.results import Detection, Track, Update

SYLLABLE_S = 0.2
SPEAKING_SHARE = 0.6
DEVIATION_DEG = 1.5


@dataclass(frozen=True)
class Speaker:
    """Moves from `start` at a constant `velocity`. Arrays in `hidden_from` lose it during `hidden_s`."""

    start: tuple[float, float, float]
    velocity: tuple[float, float, float] = (0.0, 0.0, 0.0)
    present_s: tuple[float, float] = (0.0, math.inf)
    hidden_from: tuple[str, ...] = ()
    hidden_s: tuple[float, float] = (0.0, math.inf)

    def at(self, t):
        return np.add(self.start, np.multiply(self.velocity, t))

    def reaches(self, stream, t):
        hidden = stream in self.hidden_from and self.hidden_s[0] <= t < self.hidden_s[1]
        return self.present_s[0] <= t < self.present_s[1] and not hidden


def direction(pose, place, line_deg=None):
    """Azimuth and elevation in the array's frame. A line along `line_deg` gives its cone, on its left."""
    x, y, z = np.subtract(place, pose.place)
    azimuth, elevation = math.atan2(y, x) - math.radians(pose.rotation_deg), math.atan2(z, math.hypot(x, y))
    if line_deg is None:
        return math.degrees(azimuth), math.degrees(elevation)
    cosine = math.cos(azimuth - math.radians(line_deg)) * math.cos(elevation)
    return line_deg + math.degrees(math.acos(cosine)), None


def updates(pose, speakers, seconds, interval=0.032, line_deg=None, epoch=None, noise_deg=0.5, seed=0):
    """One array's log. Speaker n's track has the id n + 1, and it sounds in the same syllables everywhere."""
    rng = np.random.default_rng([seed, *pose.stream.encode()])
    syllables = [np.random.default_rng([seed, n]).random(4096) < SPEAKING_SHARE for n in range(len(speakers))]
    log = []
    for seq in range(round(seconds / interval)):
        t, tracks, detections = (seq + 1) * interval, [], []
        for number, speaker in enumerate(speakers):
            if speaker.reaches(pose.stream, t):
                azimuth, elevation = direction(pose, speaker.at(t), line_deg)
                azimuth = 180 - (180 - azimuth - noise_deg * rng.standard_normal()) % 360
                place = azimuth, elevation, DEVIATION_DEG, None if elevation is None else DEVIATION_DEG
                tracks.append(Track(number + 1, *place, 0.0, -30.0, 0.9, True))
                if syllables[number][int(t / SYLLABLE_S) % 4096]:
                    detections.append(Detection(*place, -30.0, 0.9))
        clock = None if epoch is None else epoch + t
        found = tuple(tracks), tuple(detections)
        log.append(Update(pose.stream, seq, round(16000 * t), t, clock, *found, axis_deg=line_deg or None))
    return log

"""Dry speech for each talker: a late start, then phrases and pauses.

Each talker of a scene reads a different recording, so no two are correlated. A recording is played up
to 12% fast or slow, begun at a random gap between words, and looped.
"""

from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import resample_poly
from scipy.signal.windows import tukey

SHARED = Path(__file__).resolve().parents[3] / "shared"
FRAMES_PER_S = 100
START_S = (0.3, 1.8)
PHRASE_S = (1.0, 2.5)
PAUSE_S = (0.2, 0.9)
STRETCH_PERCENT = (88, 112)
FADE_S = 0.005
SPEAKING_DB = -20.0  # a frame counts as speech above this level, relative to the recording's mean power


def speaking(voice, rate):
    """For each 10 ms frame of a voice of unit power, whether it holds speech."""
    size = rate // FRAMES_PER_S
    frames = voice[: len(voice) // size * size].reshape(-1, size)
    return (frames**2).mean(axis=1) > 10 ** (SPEAKING_DB / 10)


def _words(rng, path, rate):
    """The recording at unit power, without its silent ends, cut where speech resumes after a gap."""
    sound, own_rate = soundfile.read(path)
    sound = resample_poly(sound, int(rng.integers(*STRETCH_PERCENT, endpoint=True)) * rate, 100 * own_rate)
    sound /= sound.std()
    loud = np.flatnonzero(speaking(sound, rate))
    resumes = loud[np.diff(loud, prepend=-FRAMES_PER_S) > 2]
    cuts = np.r_[np.maximum(resumes - 1, 0), loud[-1] + 2] * (rate // FRAMES_PER_S)
    return np.split(sound, cuts)[1:-1]


def _voice(rng, path, seconds, rate):
    words = _words(rng, path, rate)
    voice = np.zeros(round(seconds * rate))
    index, at = rng.integers(len(words)), round(rng.uniform(*START_S) * rate)
    while at < len(voice):
        phrase, least = np.zeros(0), rng.uniform(*PHRASE_S) * rate
        while len(phrase) < least:
            phrase = np.r_[phrase, words[index % len(words)]]
            index += 1
        phrase *= tukey(len(phrase), 2 * FADE_S * rate / len(phrase))
        voice[at : at + len(phrase)] = phrase[: len(voice) - at]
        at += len(phrase) + round(rng.uniform(*PAUSE_S) * rate)
    return voice


def draw_voices(rng, count, seconds, rate, shared=SHARED):
    """Shape (count, samples), from the mono WAV files in `shared`/speech."""
    paths = sorted(Path(shared, "speech").glob("*.wav"))
    if len(paths) < count:
        raise SystemExit(f"Need {count} mono WAV files of dry speech in {shared}/speech; found {len(paths)}.")
    return np.array([_voice(rng, paths[i], seconds, rate) for i in rng.permutation(len(paths))[:count]])

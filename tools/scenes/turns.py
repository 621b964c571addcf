"""Still talkers who take turns. Each has one room response, so that ten minutes render in seconds."""

import numpy as np
from scipy.signal import oaconvolve

from tools.scenes.voices import draw_voices, speaking

VOICE_S = 60.0
"""Each voice is drawn for this long, and then repeats."""
LONGEST_WAIT_S = 30.0
"""The next talker is drawn by lot, unless one has waited so long."""
CLICK_AT, FADE_S = 64, 0.005


def take_turns(rng, plan, mics, shared):
    """The talkers' sound, each one's power at the mics while it speaks, and when each speaks."""
    from tools.scenes.room import hear

    rate, count = plan.rate, round(plan.seconds * plan.rate)
    click = np.zeros(round(plan.room.rt60_s * rate))
    click[CLICK_AT] = 1
    responses = [hear(rng, plan.room, t, click, mics, rate) * 10 ** (t.level_db / 20) for t in plan.talkers]
    voices = draw_voices(rng, len(plan.talkers), VOICE_S, rate, shared)
    sound = np.zeros((count + len(click), len(mics)), np.float32)
    said, energies = np.zeros((len(voices), count), np.float32), np.zeros(len(voices))
    at, who, last_spoke = rate // 2, 0, np.zeros(len(voices))
    while at < count:
        span = np.arange(min(round(rng.uniform(*plan.turns.length_s) * rate), count - at))
        fades = np.minimum(np.minimum(span, span[::-1]) / (FADE_S * rate), 1)
        turn = voices[who].take(rng.integers(2 * rate, voices.shape[1]) + span, mode="wrap") * fades
        heard = oaconvolve(turn[:, None], responses[who], axes=0)[CLICK_AT:]
        sound[at : at + len(heard)] += heard
        said[who, at : at + len(turn)] = turn
        energies[who] += (heard**2).mean(axis=1).sum()
        at += len(turn) + round(rng.uniform(*plan.turns.gap_s) * rate)
        last_spoke[who], who = at, (who + rng.integers(1, len(voices))) % len(voices)
        if at - last_spoke.min() > LONGEST_WAIT_S * rate:
            who = last_spoke.argmin()
    activity = np.array([speaking(voice, rate) for voice in said])
    return sound[:count], energies / np.maximum(activity.mean(axis=1) * count, 1), activity

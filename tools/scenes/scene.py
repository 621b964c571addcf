"""A rendered scene with its truth, and the folder that caches scenes by seed."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tools.scenes import people
from tools.scenes.angles import wrapped
from tools.scenes.plan import MOTIONS, Plan, draw_plan
from tools.scenes.turns import take_turns
from tools.scenes.voices import FRAMES_PER_S, SHARED, draw_voices, speaking

VERSION = 1  # raise it with any change to what a seed sounds like, so that old caches are not read
PEAK = 0.5
NOISE_CORNER_HZ = 200.0
NOISE_S = 30  # in a longer scene the noise repeats
KINDS = {
    "scene": draw_plan,
    "people": people.people_plan,
    "passing": people.passing_plan,
    "close": people.close_plan,
    "swinging": people.swinging_plan,
    "meeting": people.meeting_plan,
}


@dataclass(frozen=True, eq=False)
class Scene:
    """`samples` has shape (samples, mics); `speaking` has shape (talkers, 10 ms frames)."""

    plan: Plan
    samples: np.ndarray
    speaking: np.ndarray

    @property
    def name(self):
        """It differs between scenes of different kinds or seeds."""
        plan = self.plan
        return str(plan.seed) if plan.motion in MOTIONS else f"{plan.motion}-{plan.seed}"

    @property
    def positions(self):
        return self.plan.positions

    @property
    def rate(self):
        return self.plan.rate

    @property
    def starts(self):
        """When each talker first speaks, in seconds."""
        return self.speaking.argmax(axis=1) / FRAMES_PER_S

    def directions(self, t):
        """Each talker's azimuth and elevation at time `t`, shape (talkers, 2)."""
        return wrapped(np.array([talker.directions(float(t)) for talker in self.plan.talkers]))

    def spoken(self, t, span):
        """Seconds for which each talker spoke in the `span` seconds before `t`."""
        first, last = (max(round(edge * FRAMES_PER_S), 0) for edge in (t - span, t))
        return self.speaking[:, first:last].sum(axis=1) / FRAMES_PER_S


def _talk_at_once(rng, plan, mics, shared):
    from tools.scenes.room import hear

    voices = draw_voices(rng, len(plan.talkers), plan.seconds, plan.rate, shared)
    activity = np.array([speaking(voice, plan.rate) for voice in voices])
    speech, powers = 0.0, []
    for talker, voice, active in zip(plan.talkers, voices, activity, strict=True):
        heard = hear(rng, plan.room, talker, voice, mics, plan.rate, plan.swing) * 10 ** (
            talker.level_db / 20
        )
        powers.append(heard.var() / active.mean())
        speech += heard
    return speech, powers, activity


def render(plan, shared=SHARED):
    """The plan's sound.

    The SNR is the mean talker's power at the mics while it speaks, reverberation included, over the
    noise's. The noise is part diffuse and pink, and part white and independent at each mic.
    """
    from tools.scenes.room import diffuse_noise

    rng = np.random.default_rng([plan.seed, 1])
    mics = plan.room.place(plan.positions + rng.normal(0, plan.position_error_m, plan.positions.shape))
    speech, powers, activity = (take_turns if plan.turns else _talk_at_once)(rng, plan, mics, shared)
    count = min(len(speech), NOISE_S * plan.rate)
    pink = diffuse_noise(rng, mics, count, plan.rate, lambda f: (NOISE_CORNER_HZ + f) ** -0.5)
    white = rng.standard_normal(pink.shape)
    noise = np.sqrt(plan.diffuse_share) * pink + np.sqrt(1 - plan.diffuse_share) * white
    noise *= np.sqrt(np.mean(powers) * 10 ** (-plan.snr_db / 10))
    samples = speech + np.resize(noise.astype(speech.dtype), speech.shape)
    samples *= 10 ** (rng.uniform(-1, 1, len(mics)) * plan.gain_error_db / 20)
    return Scene(plan, (samples * PEAK / np.abs(samples).max()).astype(np.float32), activity)


def cached(cache, name, compute):
    """The arrays that `compute` returns by name, kept in the folder `cache` unless that is None."""
    if cache is None:
        return compute()
    path = Path(cache) / f"v{VERSION}" / f"{name}.npz"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}.npz")
        np.savez(unfinished, **compute())
        unfinished.replace(path)
    with np.load(path) as stored:
        return dict(stored)


def load_plan(plan, name, cache, shared=SHARED):
    """The plan's scene, cached under `name`."""

    def compute():
        scene = render(plan, shared)
        return {"samples": scene.samples, "speaking": scene.speaking}

    return Scene(plan, **cached(cache, name, compute))


def load_scene(seed, cache=None, shared=SHARED, kind="scene"):
    """The benchmark's scene for `seed`, rendered if the folder `cache` lacks it."""
    return load_plan(KINDS[kind](seed), f"{kind}-{seed}", cache, shared)

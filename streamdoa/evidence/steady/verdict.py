"""Which of the long window's directions are steady sources."""

import math
from typing import NamedTuple

import numpy as np

from streamdoa.evidence.steady.echoes import Echoes
from streamdoa.kernels.lanes import Array
from streamdoa.live.model import SURE_NATS


class Proof(NamedTuple):
    """Gains are those of the long window. Copies are as `echoes` measures them."""

    standing_out: float = 0.3
    least_share: float = 0.08
    """At normal sensitivity nothing is reported unless one source has this gain and share of the power."""
    least_gain: float = 0.1
    """The others then need this."""
    gain_range: float = 0.005
    """And at any sensitivity this share of the strongest's gain, whose errors could explain less."""
    steady_s: float = 1.0
    first_steady_s: float = 0.4
    """A source must have lasted the first, or at least the second if the stream is young and calm."""
    delayed_copy: float = 0.25
    plain_copy: float = 0.43
    plain_gain: float = 0.8
    """A source's own beam holds some of the other's reverberation, but less than the first.

    A weak echo blends several delays and a strong one is a plain copy. So the bar rises to the second,
    and is halfway there at this gain.
    """
    copy_at_once: float = 0.5
    most_deviation: float = 0.06
    """Until the copies are known this well, a further direction is neither a source nor an echo."""
    body: float = 0.15
    body_copy: float = 0.12
    """Directions that follow each other this closely, in cosines, and share this much sound are one body."""


def chance_nats(bands: int, beams: int) -> float:
    """The gain, times the count of snapshots, that noise reaches in under one window in e^SURE_NATS.

    In each band it is 0 half of the time, and otherwise half a chi-square. Chernoff's bound gives the rest.
    """
    tilts = np.linspace(0.02, 0.98, 49)
    cumulants = bands * np.log(0.5 + 0.5 / np.sqrt(1 - tilts))
    return float(((cumulants + SURE_NATS + math.log(beams)) / tilts).min())


def pass_verdict(directions: Array, echoes: Echoes, proof: Proof, least_gain: float, steady_s: float) -> None:
    """Mark the watched `directions` as sources or echoes. Each is tried against the stronger originals."""
    gains, shares, cosines = directions["gain"], directions["share"], directions["cosines"]
    lasting = directions["lasted"] > steady_s
    least_gain = max(least_gain, proof.least_gain, proof.gain_range * gains.max())
    directions["source"] = directions["echo"] = False
    if not (lasting & (gains > max(least_gain, proof.standing_out))).any():
        return
    waiting = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > least_gain)]
    sure, stands_out = np.ones(len(gains), bool), False
    while len(waiting):
        body, waiting = [int(waiting[0])], waiting[1:]
        if len(waiting):
            delayed, at_once, deviations = echoes.measure(waiting, body[0])
            shared = np.maximum(delayed, at_once)
            _grow(
                body,
                waiting[(shared > proof.body_copy) | (deviations > proof.most_deviation)],
                cosines,
                proof.body,
            )
            plainness = gains[waiting] / (gains[waiting] + proof.plain_gain)
            bar = proof.delayed_copy + plainness * (proof.plain_copy - proof.delayed_copy)
            copies = (delayed > bar) | (at_once > proof.copy_at_once) | np.isin(waiting, body)
            directions["echo"][waiting[copies]] = True
            sure[waiting[deviations > proof.most_deviation]] = False
            waiting = waiting[~copies]
        if sure[body[0]] and lasting[body].any():
            own = directions[body[0]]
            own["source"], own["place"] = True, gains[body] @ cosines[body] / gains[body].sum()
            own["extent"] = gains[body] @ (cosines[body] - own["place"]) ** 2 / gains[body].sum()
            stands_out |= own["gain"] > proof.standing_out and shares[body].sum() > proof.least_share
    if not stands_out:
        directions["source"] = directions["echo"] = False


def _grow(body: list[int], candidates: Array, cosines: Array, reach: float) -> None:
    """Add to `body` each candidate that can be reached from it in steps of `reach`."""
    points = cosines.tolist()
    for member in body:
        near = (other for other in candidates.tolist() if math.dist(points[member], points[other]) < reach)
        body += [other for other in near if other not in body]

"""One talker who circles a small ring at 30 degrees a second, and how closely one talker is followed."""

import numpy as np

from tools.scenes.plan import Plan, Room, Talker, ring
from tools.scenes.scoring import presence, track_errors


def moving_plan(seed):
    """Six mics on a 46 mm radius; a full turn at 1.5 m and 15 degrees up; RT60 0.4 s; SNR 20 dB."""
    rng = np.random.default_rng([seed, 2])
    talker = Talker(rng.uniform(-180, 180), 15.0, 1.5, speed_deg_s=30.0 * (-1) ** seed)
    room = Room((6.0, 5.0, 2.8), 0.4, (2.8, 2.4, 1.1))
    return Plan(seed, "flat", "moving", ring(6, 0.046), room, (talker,), snr_db=20.0, seconds=14.0)


def follow(scene, updates):
    """The ids in all, ghosts included; then the ids, RMS azimuth error and presence of the nearest track.

    The last three cover each update at which the talker is present. The error has no cut-off.
    """
    present = [update for update in updates if presence(scene, update.t)[0].any()]
    errors, nearest_ids = [], set()
    for update in (update for update in present if update.tracks):
        each = track_errors(scene, update.t, update.tracks)
        errors.append(each.min())
        nearest_ids.add(update.tracks[each.argmin()].id)
    all_ids = {track.id for update in updates for track in update.tracks}
    rms = float(np.sqrt(np.mean(np.square(errors)))) if errors else float("nan")
    return len(all_ids), len(nearest_ids), rms, len(errors) / len(present)


def hold_still(scene, updates):
    """The ids in all, and the share of updates, from the first sound on, with a track within 5 degrees."""
    errors = [track_errors(scene, u.t, u.tracks).min(initial=180) for u in updates if u.t > scene.starts[0]]
    return len({track.id for update in updates for track in update.tracks}), float(
        np.mean(np.less(errors, 5))
    )

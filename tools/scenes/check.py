"""The quick room model against a full pyroomacoustics image-source run."""

from dataclasses import replace

import numpy as np
from scipy.signal import butter, sosfilt

from tools.scenes.plan import draw_plan
from tools.scenes.room import SOUND, hear, shoebox

BAND_HZ = (300, 7000)
DIRECT_S = 0.0025


def _measure(response, arrival_s, rate):
    """RT60 from the first 20 dB of decay past -5 dB, and the direct-to-reverberant ratio in dB."""
    from pyroomacoustics.experimental import measure_rt60

    response = sosfilt(butter(2, BAND_HZ, "bandpass", fs=rate, output="sos"), response)
    direct, rest = np.split(response**2, [round((arrival_s + DIRECT_S) * rate)])
    return measure_rt60(response, rate, decay_db=20), 10 * np.log10(direct.sum() / rest.sum())


def compare_rooms(seed):
    """(RT60, direct-to-reverberant ratio) of the quick model and of the full one, for the first talker."""
    import pyroomacoustics as pra

    plan = draw_plan(seed)
    room, rate, talker = plan.room, plan.rate, replace(plan.talkers[0], speed_deg_s=0.0)
    lead = pra.constants.get("frac_delay_length") // 2  # pyroomacoustics' responses start this late
    arrival_s = talker.distance_m / SOUND + lead / rate
    click = np.zeros(rate)
    click[lead] = 1
    quick = hear(np.random.default_rng(seed), room, talker, click, np.array([room.centre]), rate)[:, 0]
    box, _ = shoebox(room, rate)
    box.add_source(room.path(talker, 0.0))
    box.add_microphone(room.centre)
    box.compute_rir()
    return _measure(quick, arrival_s, rate), _measure(box.rir[0][0], arrival_s, rate)

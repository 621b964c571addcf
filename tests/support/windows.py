"""Windows and models filled with test signals, for comparing kernels with their NumPy twins."""

import numpy as np

from streamdoa.arrays.response import Response
from streamdoa.covariance.narrowband import NarrowbandWindow
from streamdoa.covariance.wideband import WidebandWindow
from streamdoa.kernels.lanes import unpack
from streamdoa.live.model import aim, make_model
from streamdoa.planning.bands import plan_bands
from tests.support.signals import SOUND, cube, iq_scene, point, scene

CUBE = cube(0.08)
DIRECTIONS = [(40, 20), (-100, -10)]
STEP = 512


def audio_window(positions=CUBE, length=8):
    bands = plan_bands(16000, STEP, (300, 7600), 0.001)
    return WidebandWindow(
        Response(positions), bands, SOUND, STEP, length, np.ones((len(positions), len(bands.bins_hz)))
    )


def iq_window(positions=CUBE, step=STEP, snapshots=8 * STEP):
    return NarrowbandWindow(
        Response(positions), 3e9 / 299_792_458, step, snapshots, np.ones((len(positions), 1)), None
    )


def feed(window, samples):
    """Advance through `samples`, yielding after each step."""
    step = len(window.samples)
    for start in range(0, len(samples) - step + 1, step):
        window.samples[:] = samples[start : start + step]
        window.advance()
        yield start + step


def filled_model(kind, off_deg=3):
    """A window that has heard two sources, and a model aimed a little beside them, with no powers yet."""
    if kind == "audio":
        window, samples = audio_window(), scene(CUBE, DIRECTIONS, 0.45)
    else:
        window, samples = iq_window(), iq_scene(CUBE, DIRECTIONS, 10 * STEP, 3e9)
    list(feed(window, samples))
    model = make_model(window, 6)
    for slot, (azimuth, elevation) in enumerate(DIRECTIONS):
        model.directions["used"][slot] = True
        model.directions["cosines"][slot] = point(azimuth + off_deg, elevation)
        aim(model, window.statistics, slot)
    return window, model


def plain(array):
    """In double precision, with a band to each index of the first axis."""
    values = unpack(array)
    return values.astype(complex if np.iscomplexobj(values) else float)


def form(left, matrix, right):
    """left^H matrix right, in each band."""
    return np.einsum("fi,fij,fj->f", left.conj(), matrix, right)

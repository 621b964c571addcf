"""What the settings' files tell a localizer: the calibration, and the noise."""

import numpy as np

from streamdoa.arrays.response import Corrections
from streamdoa.covariance.channel import learn_channel_noise
from streamdoa.covariance.noise import LearntNoise, learn_noise
from streamdoa.localizer.samples import SensorColumns
from streamdoa.planning.plan import Plan


def load_corrections(plan: Plan) -> Corrections:
    path, sensors = plan.settings.calibration, len(plan.array.channels)
    if path is None:
        return lambda frequencies_hz: np.ones((sensors, len(frequencies_hz)), complex)
    from streamdoa.calibration.file import load_calibration

    return load_calibration(path, plan.array, plan.settings.carrier).corrections


def load_noise(plan: Plan) -> LearntNoise | None:
    path, band, carrier = plan.settings.noise, plan.settings.band, plan.settings.carrier
    if path is None:
        return None
    from streamdoa.capture.files.recordings import read_recording

    samples, rate = read_recording(path, plan.sample_rate if path.suffix.lower() == ".npy" else None)
    samples = SensorColumns(plan.array, carrier is not None).take(samples, f"The noise recording {path}")
    if carrier and band:
        return learn_channel_noise(samples, band, carrier, rate, str(path))
    return learn_noise(samples, rate, str(path), plan.stretch)

"""A live narrowband update against a cold CL-BCD solve of the same window, in time and in error.

A line of 20 sensors at half a wavelength hears two Gaussian sources at -20.02 and 3.02 degrees from
broadside, the second 3 dB stronger, as in the covariance-learning paper. The window holds 25 snapshots.

The live figure is the mean CPU time of one `Localizer.process` call that slides the window by --step
snapshots, solves, tracks and builds an update. The cold one is that of CL-BCD in plain NumPy on 1801
angles, from the window's snapshots, to the paper's tolerance. Both are told that there are two sources.

RMSE is per source, over windows that do not overlap and are the same for each method. It uses the two
best unsmoothed detections, never tracks, and each source's nearer one. No window is left out: `misses`
counts the sources with no estimate within 5 degrees, and no estimate at all is an error of 90 degrees.
"""

import time

import numpy as np
from scipy.signal import find_peaks

from streamdoa import Localizer
from tools.benchmarks.common import Table, option, parser
from tools.scenes.plan import line

SENSORS, SNAPSHOTS = 20, 25
GRID_DEG = np.linspace(0, 180, 1801)
AZIMUTHS_DEG = 90 - np.array([-20.02, 3.02])
POWERS_DB = np.array([0.0, 3.0])
CARRIER_HZ, WAVELENGTH_M = 299_792_458.0, 1.0
INTERVAL_S = 0.03125
TOLERANCE, MOST_ITERATIONS = 0.5e-4, 500
MISS_DEG = 5.0
SETTLING_WINDOWS = 4
POSITIONS = line(SENSORS, WAVELENGTH_M / 2)


def steering(azimuths_deg):
    return np.exp(2j * np.pi * POSITIONS[:, :1] / WAVELENGTH_M * np.cos(np.radians(azimuths_deg)))


def cold_cl_bcd(atoms, snapshots, count):
    """The paper's Algorithm 1 on (sensors, snapshots): the `count` peaks' indices, and the iterations."""
    sensors = len(atoms)
    covariance = snapshots @ snapshots.conj().T / snapshots.shape[1]
    conjugates, powers = atoms.conj(), np.zeros(atoms.shape[1])
    inverse = np.eye(sensors) * sensors / covariance.trace().real
    for iteration in range(1, MOST_ITERATIONS + 1):  # noqa: B007
        images = inverse @ atoms
        q = np.einsum("ij,ij->j", conjugates, images).real
        p = np.einsum("ij,ij->j", images.conj(), covariance @ images).real
        before, powers = powers, p / q**2
        peaks = find_peaks(powers)[0]
        support = peaks[np.argsort(powers[peaks])[-count:]]
        if np.abs(powers - before).max() < TOLERANCE * powers.max():
            break
        outside = np.eye(sensors) - atoms[:, support] @ np.linalg.pinv(atoms[:, support])
        noise = (outside @ covariance).trace().real / (sensors - count)
        inverse = np.linalg.inv((atoms * powers) @ conjugates.T + noise * np.eye(sensors))
    return support, iteration


def draw_windows(count, snr_db):
    """Shape (count, snapshots, sensors)."""
    rng = np.random.default_rng(0)

    def gaussian(width):
        return rng.standard_normal((count, SNAPSHOTS, 2 * width)).view(complex) / np.sqrt(2)

    sources = gaussian(len(AZIMUTHS_DEG)) * 10 ** ((snr_db + POWERS_DB) / 20)
    return (0.01 * (sources @ steering(AZIMUTHS_DEG).T + gaussian(SENSORS))).astype(np.complex64)


def cold_method():
    """A function from a window to its CPU seconds per solve and its azimuths."""
    atoms = steering(GRID_DEG)

    def solve(window):
        start = time.process_time()
        support, _ = cold_cl_bcd(atoms, window.T.astype(complex), len(AZIMUTHS_DEG))
        return time.process_time() - start, GRID_DEG[support]

    return solve


def live_method(solver, step):
    """The same for a Localizer, which slides through the window."""
    rate, count = step / INTERVAL_S, len(AZIMUTHS_DEG)
    timing = {"interval": INTERVAL_S, "window": SNAPSHOTS / rate}
    localizer = Localizer(POSITIONS, rate, carrier=CARRIER_HZ, solver=solver, sources=count, **timing)

    def slide(window):
        blocks = np.split(window, SNAPSHOTS // step)
        start = time.process_time()
        for block in blocks:
            (update,) = localizer.process(block)
        seconds = (time.process_time() - start) / len(blocks)
        best = sorted(update.detections, key=lambda detection: detection.score)[-count:]
        return seconds, [detection.azimuth_deg for detection in best]

    return slide


def main():
    flags = parser(__doc__)
    option(flags, "--solvers", ["cl-ccd", "iaa"], "the live methods")
    option(flags, "--snr", [-5.0, 0.0, 10.0], "of the weaker source at one sensor, in dB")
    option(flags, "--windows", 500, "how many are scored")
    option(flags, "--step", 1, "new snapshots in an update", choices=(1, 5, 25))
    args = flags.parse_args()
    table = Table(
        *[("SNR dB", "g"), ("method", "<12"), ("us/update", ".0f"), ("times cheaper", ".1f")],
        *[("RMSE deg", ".4f"), ("of cold", ".3f"), ("misses", "d")],
    )
    for snr_db in args.snr:
        methods = {"cold CL-BCD": cold_method()} | {s: live_method(s, args.step) for s in args.solvers}
        windows = draw_windows(SETTLING_WINDOWS + args.windows, snr_db)
        results = [[method(window) for method in methods.values()] for window in windows][SETTLING_WINDOWS:]
        cold = None
        for name, outcomes in zip(methods, zip(*results, strict=True), strict=True):
            cost = np.mean([seconds for seconds, _ in outcomes])
            errors = np.array([np.abs(AZIMUTHS_DEG[:, None] - f).min(1, initial=90) for _, f in outcomes])
            rmse = np.sqrt(np.mean(errors**2))
            cold = cold or (cost, rmse)
            table.row(
                snr_db, name, 1e6 * cost, cold[0] / cost, rmse, rmse / cold[1], (errors > MISS_DEG).sum()
            )


if __name__ == "__main__":
    main()

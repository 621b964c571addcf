"""Bearings on five antennas with a reflection, and of single packets, and false tracks in noise.

Nothing here is timed. The rings have a radius of 0.28 wavelengths, and the line a pitch of 0.48.

A reflection has up to 0.7 of the direct ray's amplitude, any phase, and is at least 30 degrees away. The
emitter is at 15 dB, and the track is read after 0.3 s at 50,000 samples a second. No track, or a second one,
counts as a miss. A packet lasts 1 ms, starts at a random time, and is found by a track within 10 degrees.
"""

import numpy as np

from streamdoa import Localizer
from tests.support.radio import ANTENNAS, CARRIER, add_burst, gaussian, ray, reflection_trials
from tests.support.signals import azimuth_error, line
from tests.support.tracks import ids
from tools.benchmarks.common import Table, option, parser

SCENES = {
    "ring": (ANTENNAS, {}),
    "ring, rays up to 30 deg high": (ANTENNAS, {"highest": 30}),
    "line": (line(5, 0.33), {"span": (20, 160)}),
    "ring, receivers 2 deg off": (ANTENNAS, {"error_deg": 2}),
    "ring, receivers 5 deg off": (ANTENNAS, {"error_deg": 5}),
}
PACKETS = [(20e3, 10), (250e3, 10), (250e3, 0), (250e3, -5)]


def packets_found(rate, snr_db, count, rng):
    localizer, found = Localizer(ANTENNAS, rate, carrier=CARRIER), 0
    noise = gaussian(rng, round(rate), len(ANTENNAS))
    for _ in range(count):
        azimuth, first = rng.uniform(-180, 180), rng.integers(round(0.6 * rate))
        samples = noise[first : first + round(0.36 * rate)].copy()
        localizer.reset()
        last = localizer.process(
            0.01 * add_burst(samples, rate, rng.uniform(0.25, 0.3), ray(azimuth), snr_db)
        )[-1]
        found += any(azimuth_error(track.azimuth_deg, azimuth) < 10 for track in last.tracks)
    return found / count


def false_tracks(rate, seconds, rng):
    localizer, seen = Localizer(ANTENNAS, rate, carrier=CARRIER), set()
    for _ in range(seconds):
        seen |= ids(localizer.process(0.01 * gaussian(rng, round(rate), len(ANTENNAS))))
    return len(seen)


def main():
    flags = parser(__doc__)
    option(flags, "--scenes", 100, "for each row")
    option(flags, "--noise-seconds", 600, "at 250,000 samples a second")
    option(flags, "--seed", 1, "of all that is drawn")
    args = flags.parse_args()
    rng = np.random.default_rng(args.seed)
    table = Table(
        ("reflection", "<30"), ("within 3 deg", ".3f"), ("within 3 std", ".3f"), ("median std", ".2f")
    )
    for name, (positions, options) in SCENES.items():
        errors, deviations = reflection_trials(positions, args.scenes, 50e3, seed=args.seed, **options)
        table.row(name, np.mean(errors < 3), np.mean(errors < 3 * deviations), np.median(deviations))
    table = Table(("samples a second", ".0f"), ("packet dB", "g"), ("found", ".3f"))
    for rate, snr_db in PACKETS:
        table.row(rate, snr_db, packets_found(rate, snr_db, args.scenes, rng))
    print(f"Tracks in {args.noise_seconds} s of noise: {false_tracks(250e3, args.noise_seconds, rng)}")


if __name__ == "__main__":
    main()

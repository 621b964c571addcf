"""Dead, clipped, duplicated and unequal channels."""

import numpy as np
import pytest

from streamdoa import Localizer
from tests.support.processes import free_address, http_get, start
from tests.support.signals import arrive, cube, iq_scene, line, ring, scene, talker
from tests.support.soundcard import SoundCard
from tests.support.tracks import RATE, azimuths, hiss, ids, localize

RING = ring(6, 0.046)


def spoil(samples, fault):
    samples = samples.copy()
    samples[:, 2] = {
        "zero": 0,
        "stuck": 0.3,
        "unplugged": hiss(RING, len(samples) / RATE, 1e-4)[:, 0],
        "clipped": np.clip(1000 * samples[:, 2], -1, 1),
        "touching": np.clip(samples[:, 2], -0.09, 0.09),
        "copy": samples[:, 0],
        "quiet copy": samples[:, 0] / 2,
    }[fault]
    return samples


@pytest.mark.parametrize("positions", [ring(4, 0.032), RING], ids=len)
@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ("zero", "Channel 2 is dead and is left out"),
        ("stuck", "Channel 2 is dead and is left out"),
        ("unplugged", "Channel 2 is dead and is left out"),
        ("clipped", "Channel 2 is clipped"),
        ("touching", "Channel 2 is clipped:"),
        ("copy", "Channel 2 duplicates channel 0 and"),
        ("quiet copy", "Channel 2 duplicates channel 0 and"),
    ],
)
def test_a_faulty_channel_is_named_and_does_no_lasting_harm(positions, fault, named):
    localizer = Localizer(positions, RATE)
    updates = localizer.process(spoil(scene(positions, [(-110, 20), (35, 20)], 4), fault))
    (warning,) = localizer.warnings
    assert warning.startswith(named)
    assert azimuths(updates[-1]) == pytest.approx([-110, 35], abs=4)


def test_a_channel_that_dies_and_returns_costs_no_id():
    samples, localizer = scene(RING, [35], 7), Localizer(RING, RATE)
    samples[RATE : 3 * RATE, 2] = 0
    updates = localizer.process(samples[: 3 * RATE])
    assert len(localizer.warnings) == 1
    updates += localizer.process(samples[3 * RATE :])
    assert (localizer.warnings, ids(updates)) == ((), {1})


def test_the_warning_names_the_input_channel():
    localizer = Localizer("respeaker-usb", RATE)
    samples = np.pad(scene(localizer.array.positions, [35]), ((0, 0), (1, 1)))
    samples[:, 3] = 0
    localizer.process(samples)
    assert [warning.split(":")[0] for warning in localizer.warnings] == ["Channel 3 is dead and is left out"]


@pytest.mark.parametrize("positions", [ring(3, 0.04), line(4, 0.04), RING], ids=len)
def test_gains_that_differ_by_6_db_do_no_harm(positions):
    samples = scene(positions, [40, 125], 3)
    localizer = Localizer(positions, RATE)
    updates = localizer.process(samples * 2.0 ** (np.arange(len(positions)) % 3 - 1))
    assert azimuths(updates[-1]) == pytest.approx(azimuths(localize(positions, samples)[-1]), abs=2)
    assert (len(ids(updates)), localizer.warnings) == (2, ())


@pytest.mark.parametrize("gains", [[1, 2, 1, 2, 2, 1], [1, 1, 0, 1, 1, 1]])
def test_iq_survives_unequal_and_dead_receivers(gains):
    positions = line(6, 0.5)
    localizer = Localizer(positions, 5000, carrier=3e8)
    updates = localizer.process(iq_scene(positions, [70], 15_000, 3e8, snr_db=25) * np.array(gains))
    assert azimuths(updates[-1]) == pytest.approx([70], abs=1)
    assert len(localizer.warnings) == gains.count(0)


@pytest.mark.parametrize("solver", ["cl-ccd", "sniht"])
@pytest.mark.parametrize("positions", [line(8, 0.5), ring(5, 0.4)], ids=len)
def test_iq_gains_within_6_db_add_no_track(positions, solver):
    for seed in range(4):
        gains = 2 ** np.random.default_rng(seed).uniform(0, 1, len(positions))
        samples = iq_scene(positions, [60], 5000, 3e8, snr_db=25, seed=seed) * gains
        last = localize(positions, samples, 20_000, carrier=3e8, solver=solver)[-1]
        assert azimuths(last) == pytest.approx([60], abs=4)


def test_dead_channels_that_leave_only_a_line_draw_a_warning():
    positions = ring(3, 0.04)
    localizer = Localizer(positions, RATE)
    localizer.process(scene(positions, [-130]) * [1, 0, 1])
    assert "lie in a line" in localizer.warnings[-1]


@pytest.mark.parametrize("peak", [0.01, 0.3])
def test_coarse_samples_are_not_taken_for_clipping(peak):
    t = np.arange(2 * RATE) / RATE
    hum = arrive(peak * np.sin(2 * np.pi * 150 * t), RING, 40) + hiss(RING, 2)
    localizer = Localizer(RING, RATE)
    localizer.process(np.floor(128 * hum + 128).astype(np.uint8))
    assert localizer.health.warnings == ()


def test_a_noiseless_symmetric_scene_loses_no_sensor():
    positions = line(4, 0.04)
    assert azimuths(localize(positions, scene(positions, [90], noise=0))[-1]) == pytest.approx([90], abs=1)
    assert azimuths(localize(RING, scene(RING, [0], noise=0))[-1]) == pytest.approx([0], abs=1)


def test_digital_zero_on_every_sensor_is_named_until_sound_comes():
    localizer = Localizer("respeaker-xvf3800", RATE)
    sound = np.pad(scene(localizer.array.positions, [35], 3), ((0, 0), (2, 0)))
    localizer.process(sound[:, ::-1] * [1, 1, 0, 0, 0, 0])
    assert localizer.health.warnings[0].startswith("Every sample of channels 2 to 5 is exactly zero")
    localizer.process(sound[:RATE])
    assert localizer.health.warnings == ()
    localizer.process(np.zeros((9 * RATE, 6)))  # a noise gate, or a padded file
    assert localizer.health.warnings == ()
    localizer.process(np.zeros((2 * RATE, 6)))
    assert len(localizer.health.warnings) == 1


def test_a_card_that_sends_only_zeros_is_not_ready(tmp_path):
    address, positions = free_address(), Localizer("respeaker-usb", RATE).array.positions
    flags = "--array", "respeaker-usb", "--publish", "off", "--http", address
    with SoundCard(tmp_path).plug() as card, start("run", "mic:array", *flags, env=card.env) as service:
        service.wait_for_log("exactly zero")
        assert http_get(address, "/readyz")[0] == 503
        card.play(np.pad(scene(positions, [35], 30), ((0, 0), (1, 1))))
        service.wait_for(lambda: http_get(address, "/readyz")[0] == 200, "readiness")


def test_ambisonic_channels_may_be_silent_or_alike_but_the_first_may_not():
    front = talker(5)[:, None] * [1, 0, 0, 1]
    for samples, expected in (front, []), (front * [0, 1, 1, 1], ["Channel 0 is dead"]):
        localizer = Localizer("ambix-1", RATE)
        localizer.process(samples)
        assert [warning.split(":")[0] for warning in localizer.health.warnings] == expected
        assert len(localizer.health.sensors) == 4


@pytest.mark.parametrize(("gain_db", "dead"), [(-30, False), (-70, True)])
def test_a_sensor_in_a_bodys_shadow_is_not_dead(gain_db, dead):
    localizer = Localizer(cube(0.06), RATE, baffle="sphere")
    localizer.process(scene(cube(0.06), [35], 2) * 10 ** (gain_db / 20 * (np.arange(8) == 2)))
    assert len(localizer.health.channels.warnings) == dead

"""Every method through the Localizer: what it finds, what it ignores and what it refuses."""

import numpy as np
import pytest

from streamdoa import Localizer
from streamdoa.errors import InputError
from streamdoa.live.counting import count_sources
from streamdoa.planning.catalogue import WIDEBAND
from streamdoa.solvers import METHODS
from tests.support import signals
from tests.support.signals import LIGHT

RING = signals.ring(8, 0.06)
LINE = signals.line(8, 0.45)  # in wavelengths, at a carrier of LIGHT hertz


def on_iq(solver, positions=LINE, rate=1000, **settings):
    return Localizer(positions, rate, carrier=LIGHT, solver=solver, **settings)


def iq(directions, positions=LINE, count=400, **options):
    return 0.01 * signals.iq_scene(positions, directions, count, LIGHT, **options)


def azimuths(found):
    return sorted(each.azimuth_deg for each in found)


@pytest.mark.parametrize("sources", ["auto", 2])
@pytest.mark.parametrize("solver", WIDEBAND)
def test_two_talkers(solver, sources):
    localizer = Localizer(RING, 16000, solver=solver, sources=sources)
    last = localizer.process(signals.scene(RING, [-100, 40], 1.5))[-1]
    assert azimuths(last.tracks) == pytest.approx([-100, 40], abs=2)


@pytest.mark.parametrize("solver", WIDEBAND)
def test_a_talker_above_a_cube(solver):
    cube = signals.cube(0.1)
    (track,) = Localizer(cube, 16000, solver=solver).process(signals.scene(cube, [(70, 35)], 1))[-1].tracks
    assert (track.azimuth_deg, track.elevation_deg) == pytest.approx((70, 35), abs=2)


@pytest.mark.parametrize("solver", WIDEBAND)
def test_two_microphones_after_silence_and_a_gap(solver):
    pair = signals.line(2, 0.1)
    localizer = Localizer(pair, 16000, solver=solver)
    assert not any(update.detections for update in localizer.process(np.zeros((8000, 2))))
    last = localizer.process(signals.scene(pair, [60], 1), sample_index=80000)[-1]
    assert azimuths(last.tracks) == pytest.approx([60], abs=2)


@pytest.mark.parametrize("sources", ["auto", 2])
@pytest.mark.parametrize("solver", METHODS)
def test_two_emitters_off_the_grid_and_their_levels(solver, sources):
    last = on_iq(solver, sources=sources).process(iq([60.3, 100.7]))[-1]
    assert azimuths(last.tracks) == pytest.approx([60.3, 100.7], abs=0.5)
    assert [track.level_db for track in last.tracks] == pytest.approx([-40, -40], abs=1.5)


@pytest.mark.parametrize("solver", METHODS)
def test_an_emitter_above_a_ring(solver):
    ring = signals.ring(7, 0.5)
    (track,) = on_iq(solver, ring).process(iq([(-130, 40)], ring, 200))[-1].tracks
    assert (track.azimuth_deg, track.elevation_deg) == pytest.approx((-130, 40), abs=1.5)


@pytest.mark.parametrize("solver", METHODS)
def test_silence_and_noise_hold_no_emitter(solver):
    samples = np.concatenate([np.zeros((100, 8), np.complex64), iq([])])
    assert not any(update.tracks for update in on_iq(solver).process(samples)[-4:])


@pytest.mark.parametrize("solver", METHODS)
def test_an_alias_falls_inside_the_region(solver):
    sparse = signals.line(6, 1.0)
    for true in (70, 110):
        last = on_iq(solver, sparse, azimuth=(62, 118), sources=1).process(iq([true], sparse, 200))[-1]
        assert azimuths(last.tracks) == pytest.approx([true], abs=0.5)


@pytest.mark.parametrize("solver", METHODS)
def test_fewer_snapshots_than_sensors(solver):
    last = on_iq(solver, rate=32, interval=1 / 32, window=4 / 32).process(iq([75], count=12, snr_db=20))[-1]
    assert azimuths(last.detections) == pytest.approx([75], abs=1.5)


@pytest.mark.parametrize("solver", ["iaa", "sniht", "cl-omp", "spice"])
def test_coherent_emitters(solver):
    paths = sum(np.exp(-2j * np.pi * signals.extra_path(LINE, azimuth)) for azimuth in (60, 105))
    samples = iq([], snr_db=15) + iq([], count=400, snr_db=0, seed=1)[:, :1] * paths
    assert azimuths(on_iq(solver).process(samples)[-1].tracks) == pytest.approx([60, 105], abs=1)


@pytest.mark.parametrize("solver", ["spice", "co-lasso-eg"])
def test_more_emitters_than_sensors(solver):
    ruler = np.c_[[0, 1, 4, 6], np.zeros((4, 2))] * 0.5
    truth = [45, 70, 90, 110, 135]
    last = on_iq(solver, ruler, 20_000, sources=5).process(iq(truth, ruler, 12_000))[-1]
    assert azimuths(last.tracks) == pytest.approx(truth, abs=2)


@pytest.mark.parametrize("solver", ["sniht", "somp"])
def test_a_fast_input_keeps_a_bounded_sample_of_its_snapshots(solver):
    localizer = on_iq(solver, rate=1e6)
    assert azimuths(localizer.process(iq([80], count=200_000))[-1].tracks) == pytest.approx([80], abs=0.5)
    assert localizer._stages.pipeline.estimator._ring.vectors.shape[1] <= 512


@pytest.mark.parametrize("count", range(4))
def test_counting_by_eigenvalues(count):
    for seed in range(20):
        samples = iq([40, 80, 120][:count], count=50, snr_db=0, seed=seed).astype(complex)
        assert count_sources(np.linalg.eigvalsh(samples.T @ samples.conj()), 50) == count


@pytest.mark.parametrize("solver", sorted(set(METHODS) - set(WIDEBAND)))
def test_a_narrowband_method_is_refused_on_audio(solver):
    with pytest.raises(InputError, match=f"{solver} .*cannot run on wideband audio.*cl-ccd"):
        Localizer(RING, 16000, solver=solver)


def test_too_many_sources_are_refused_with_a_way_out():
    with pytest.raises(InputError, match=r"at most 7 with 8 sensors.*spice"):
        on_iq("cl-ccd", sources=8)
    with pytest.raises(InputError, match=r"at most 7 with 8 sensors.*cl-ccd"):
        Localizer(RING, 16000, solver="music", sources=8)


def test_a_misspelt_solver_gets_a_suggestion():
    with pytest.raises(InputError, match=r"Unknown solver 'snith'.*sniht"):
        Localizer(RING, 16000, solver="snith")

"""Sightings that are proven, steady or in doubt."""

import numpy as np
import pytest

from tests.tracking.support import DT, Bench, at

MACHINE = {"proven": True, "steady": 1.0, "swell": 0.0, "votes": 1.0, "spectrum": 0.0}


def test_proven_sources_are_shown_at_once_however_close_or_faint():
    bench = Bench()
    bench.run(3, at(40, **MACHINE))
    both = lambda t: at(40, **MACHINE)(t) + at(52, **MACHINE, power=1e-5)(t)  # noqa: E731
    assert [track.id for track in bench.run(DT, both)] == [1, 2]
    tracks = bench.run(5, both)
    assert [track.azimuth_deg for track in tracks] == pytest.approx([40, 52], abs=1)
    assert all(track.steady and track.active for track in tracks)


def test_one_proven_sighting_earns_the_whole_hold():
    bench = Bench()
    bench.run(DT, at(40, **MACHINE))
    assert (len(bench.run(1.4)), len(bench.run(0.2))) == (1, 0)


def test_a_faint_talker_beside_a_machine_is_shown_and_is_not_steady():
    bench = Bench()
    bench.run(10, at(40, **MACHINE))
    tracks = bench.run(0.3, lambda t: at(40, **MACHINE)(t) + at(100, power=1e-4)(t))
    assert [track.steady for track in tracks] == [True, False]


@pytest.mark.parametrize("doubt", [0.05, 0.2])
def test_a_tone_stays_where_its_onset_was(doubt):
    bench = Bench()
    bench.run(3 * DT, at(40))
    (track,) = bench.run(3, at(70, steady=1.0, swell=0.0, doubt=(doubt, doubt, 0)))
    assert (bench.seen(), track.azimuth_deg) == ({1}, pytest.approx(40, abs=3))


def test_doubt_is_not_averaged_away():
    (track,) = Bench().run(5, at(70, **MACHINE, doubt=(0.01, 0.01, 0)))
    assert track.azimuth_std_deg > np.degrees(0.1)


def test_an_ignored_machine_takes_no_place_and_is_no_detection():
    bench = Bench(ignore_steady=True, sources=1)
    (track,) = bench.run(2, lambda t: at(40, **MACHINE)(t) + at(100)(t))
    assert (bench.seen(), track.azimuth_deg) == ({1}, pytest.approx(100, abs=2))
    assert [detection.azimuth_deg for detection in bench.detections] == pytest.approx([100], abs=4)
    assert [len(bearings) for bearings in bench.tracker.bearings()] == [1, 1]


def test_the_trace_of_a_swaying_talker_is_no_machine_but_an_older_machine_stays():
    def sways(t):
        return [{"azimuth": 40 + 15 * np.sin(2.5 * t)}]

    talker, machine = Bench(), Bench()
    talker.run(3, sways)
    talker.run(3, lambda t: sways(t) + at(40, **MACHINE)(t))
    machine.run(1, at(70, **MACHINE))
    machine.run(6, lambda t: sways(t) + at(70, **MACHINE)(t))
    assert (talker.seen(), machine.seen()) == ({1}, {1, 2})
    assert all(tracks[0].active for tracks in machine.history)

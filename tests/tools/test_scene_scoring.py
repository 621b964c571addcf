"""The scene benchmark's scorer, on tracks whose score is known."""

import numpy as np
import pytest

from streamdoa.results import Track, Update
from tools.scenes import Scene, Tally, score, table
from tools.scenes.moving import follow
from tools.scenes.plan import Plan, Room, Talker, ring

INSTANTS = 18


def make_scene(*talkers, shape="flat", spans=None):
    """A silent scene whose talkers speak over `spans`, in seconds: by default all the time."""
    speaking = np.zeros((len(talkers), 500), bool)
    for row, (start, end) in zip(speaking, spans or [(0, 5)] * len(talkers), strict=True):
        row[round(100 * start) : round(100 * end)] = True
    plan = Plan(0, shape, "still", ring(4, 0.05), Room((5, 4, 3), 0.3, (2, 2, 1)), talkers, 20.0)
    return Scene(plan, np.zeros((0, 4)), speaking)


def track(azimuth, elevation=0.0, id=1, std=1.0):
    return Track(id, azimuth, elevation, std, None if elevation is None else std, 0.0, -20.0, 1.0, True)


def updates(tracks_at, until=5.0):
    times = np.arange(1, round(20 * until) + 1) / 20
    return [Update("s", i, 0, t, None, tuple(tracks_at(t)), ()) for i, t in enumerate(times)]


def test_truth_moves_and_wraps():
    scene = make_scene(Talker(150, 0, 1, speed_deg_s=20))
    assert score(scene, updates(lambda t: [track((330 + 20 * t) % 360 - 180)])).f1 == 1
    assert score(scene, updates(lambda t: [track(150)])).f1 == 0


def test_a_second_track_on_a_talker_is_a_ghost_and_an_untracked_talker_a_miss():
    scene = make_scene(Talker(0, 0, 1), Talker(90, 0, 1), Talker(180, 0, 1))
    tally = score(scene, updates(lambda t: [track(1), track(-2, id=2)]))
    assert (tally.precision, tally.recall, tally.f1) == pytest.approx((1 / 2, 1 / 3, 2 / 5))
    assert tally.median_error_deg == pytest.approx(1)


@pytest.mark.parametrize(
    ("shape", "found", "hit"),
    [
        ("line", track(52.2, None), True),
        ("line", track(30, None), False),
        ("flat", track(39, 0), True),
        ("flat", track(41, 45), False),
        ("3-D", track(41, 45), True),
        ("3-D", track(30, 34), False),
    ],
)
def test_the_angle_depends_on_the_shape(shape, found, hit):
    assert score(make_scene(Talker(30, 45, 1), shape=shape), updates(lambda t: [found])).f1 == hit


def test_holding_or_dropping_a_track_after_the_sound_scores_alike_for_two_seconds():
    scene = make_scene(Talker(0, 0, 1), spans=[(0, 2)])

    def held_to(end):
        return score(scene, updates(lambda t: [track(0)] * int(t <= end)))

    assert held_to(2.3).f1 == held_to(3.9).f1 == 1
    assert held_to(2.0).recall == 6 / 7
    assert held_to(5.0).precision == 7 / 12


def test_stale_updates_count_as_no_output():
    assert score(make_scene(Talker(0, 0, 1)), updates(lambda t: [track(0)], until=1.0)).recall == 3 / INSTANTS


def test_ids_that_swap_in_a_crossing_are_two_switches():
    scene = make_scene(Talker(-50, 0, 1, speed_deg_s=20), Talker(50, 0, 1, speed_deg_s=-20))
    passing = updates(lambda t: [track(20 * t - 50, id=1), track(50 - 20 * t, id=2)])
    bouncing = updates(lambda t: [track(-abs(20 * t - 50), id=1), track(abs(20 * t - 50), id=2)])
    assert (score(scene, passing).id_switches, score(scene, bouncing).id_switches) == (0, 2)


def test_coverage_is_counted_for_each_angle():
    tally = score(make_scene(Talker(179, 20, 1)), updates(lambda t: [track(-178, 25, std=2)]))
    assert (tally.azimuth_coverage, tally.elevation_coverage) == (1, 0)


def test_a_talker_never_found_has_an_infinite_onset():
    scene = make_scene(Talker(0, 0, 1), Talker(90, 0, 1), spans=[(1, 5), (2, 5)])
    assert score(scene, updates(lambda t: [track(0)] * int(t > 1.12))).onsets_s == pytest.approx(
        [0.15, np.inf]
    )


def test_tallies_pool_their_counts():
    scene = make_scene(Talker(0, 0, 1))
    tallies = [score(scene, updates(lambda t: [track(0)])), score(scene, [])]
    assert sum(tallies, Tally()).f1 == pytest.approx(2 / 3)
    assert table([(scene.plan, tally) for tally in tallies]).count("0.667") == 7


def test_following_counts_every_id_and_cuts_off_no_error():
    found = updates(lambda t: [track(-90, id=9), track(30, id=1 + int(t > 2))])
    assert follow(make_scene(Talker(0, 0, 1)), found) == pytest.approx((3, 2, 30, 1))


@pytest.mark.parametrize(("later_ids", "counts"), [((1, 2), (0, 0)), ((2, 1), (1, 0)), ((1, 3), (0, 1))])
def test_a_crossing_keeps_swaps_or_renews_ids(later_ids, counts):
    def tracks(t):
        first, second = (1, 2) if t < 2.5 else later_ids
        return [track(20 * t - 50, id=first), track(50 - 20 * t, id=second)]

    tally = score(make_scene(Talker(-50, 0, 1, 20), Talker(50, 0, 1, -20)), updates(tracks))
    assert (tally.crossings, (tally.swaps, tally.renewals)) == (1, counts)
    assert tally.ids_a_talker == max(later_ids) / 2

"""The locator on bearings made from geometry alone."""

import math
import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from streamdoa import InputError, Localizer, Locator, Pose
from streamdoa.positions.crossings import best_set
from tests.positions.support import POSES, SPEAKERS, logs_of, misses
from tools.places.bearings import Speaker, updates
from tools.places.scoring import locate


@pytest.mark.parametrize("count", [0, 1, 2, 3])
def test_it_finds_the_number_of_sources_with_their_heights_and_tracks(count):
    instants, warnings = locate(POSES, logs_of(SPEAKERS[:count]))
    assert warnings == ()
    assert [instant.seq for instant in instants] == list(range(len(instants)))
    assert np.diff([instant.t for instant in instants]).max() < 0.1
    assert max(misses(instants[-1].sources, SPEAKERS[:count]), default=0) < 0.05
    for source in instants[-1].sources:
        (track,) = set(source.tracks.values())
        assert set(source.tracks) == {"a", "b", "c"}
        assert source.z == pytest.approx(SPEAKERS[track - 1].start[2], abs=0.1)


def test_activity_alone_tells_the_true_crossings_of_two_arrays_from_the_false():
    poses = [Pose("a", 0, 0), Pose("b", 4, 0)]
    for speakers in ([(1.5, 1.5), (2.0, 3.5)], [(1.14, 2.0), (2.0, 2.0)], [(2.0, 1.4), (2.0, 3.0)]):
        speakers = [Speaker((*place, 0.0)) for place in speakers]
        instants, _ = locate(poses, logs_of(speakers, poses=poses))
        assert max(misses(instants[-1].sources, speakers)) < 0.1


def test_two_talkers_who_are_each_heard_by_one_array_make_no_source():
    speakers = [Speaker((1, 1, 1), hidden_from=("b", "c")), Speaker((4, 1.2, 1), hidden_from=("a", "c"))]
    instants, _ = locate(POSES, logs_of(speakers))
    assert not any(instant.sources for instant in instants if instant.t > 1.5)


def test_a_bearing_counts_by_its_deviation():
    logs = logs_of(SPEAKERS[:1], 1.5)
    errors = []
    for deviation in (1.5, 12.0):
        off = [
            replace(
                u,
                tracks=(
                    replace(u.tracks[0], azimuth_deg=u.tracks[0].azimuth_deg + 4, azimuth_std_deg=deviation),
                ),
            )
            for u in logs[2]
        ]
        errors += misses(locate(POSES, [*logs[:2], off])[0][-1].sources, SPEAKERS[:1])
    assert errors[1] < errors[0] / 2


@pytest.mark.parametrize("line_deg", [0.0, 90.0, 40.0])
def test_a_line_is_a_cone_about_its_own_axis(line_deg):
    """The line is far above the talker, so its azimuth taken as a bearing would be 15 degrees off."""
    line, speakers = Pose("line", 2.6, 0.2, 2.9, -line_deg), SPEAKERS[:1]
    logs = [updates(POSES[2], speakers, 1.5), updates(line, speakers, 1.5, line_deg=line_deg)]
    assert misses(locate([POSES[2], line], logs)[0][-1].sources, speakers)[0] < 0.1
    unstated = [logs[0], [replace(update, axis_deg=None) for update in logs[1]]]
    instants, _ = locate([POSES[2], replace(line, axis_deg=line_deg)], unstated)
    assert misses(instants[-1].sources, speakers)[0] < 0.1


@pytest.mark.parametrize(("rotation", "axis"), [(0, None), (90, 90), (-40, 140)])
def test_a_line_s_updates_say_how_it_lies(rotation, axis):
    localizer = Localizer([[0, 0, 0], [0.05, 0, 0], [0.1, 0, 0]], 16000, rotation=rotation)
    assert localizer.process(np.zeros((2000, 3)))[-1].axis_deg == pytest.approx(axis)


def test_level_lines_give_no_height():
    poses, speakers = [Pose("a", 2, 0, 1.4, 0), Pose("b", 0, 2, 1.4, -90)], [Speaker((2.5, 2.8, 1.5))]
    (source,) = locate(poses, logs_of(speakers, 1.5, poses, line_deg=0.0))[0][-1].sources
    assert (source.z, source.z_std) == (None, None)
    assert misses([source], speakers)[0] < 0.1


def test_a_flat_array_on_the_ceiling_that_reports_its_mirror_image():
    poses = [POSES[0], Pose("up", 2.5, 2.5, 2.9)]
    table, ceiling = logs_of(SPEAKERS[:1], 1.5, poses)
    ceiling = [
        replace(u, tracks=(replace(u.tracks[0], elevation_deg=-u.tracks[0].elevation_deg),)) for u in ceiling
    ]
    (source,) = locate(poses, [table, ceiling])[0][-1].sources
    assert (source.x, source.y, source.z) == pytest.approx(SPEAKERS[0].start, abs=0.1)


def test_a_source_that_one_array_hears_keeps_its_id_and_its_deviation_grows():
    speaker = Speaker((1.2, 2.2, 1.1), hidden_from=("b", "c"), hidden_s=(2, 6))
    instants = [i for i in locate(POSES, logs_of([speaker], 7))[0] if i.t > 0.5]
    assert {tuple(source.id for source in instant.sources) for instant in instants} == {(1,)}
    alone = [i.sources[0] for i in instants if list(i.sources[0].tracks) == ["a"]]
    spreads = [math.hypot(source.x_std, source.y_std) for source in alone]
    assert len(alone) > 45
    assert spreads[0] < spreads[20] < spreads[-1]
    assert spreads[-1] > 3 * math.hypot(instants[-1].sources[0].x_std, instants[-1].sources[0].y_std)
    assert misses(alone[-1:], [speaker])[0] < 0.3


def test_walkers_who_pass_each_other_keep_their_ids():
    speakers = [Speaker((0.5, 1.8, 1.6), (0.8, 0, 0)), Speaker((4.5, 2.6, 1.6), (-0.8, 0, 0))]
    instants = [i for i in locate(POSES, logs_of(speakers, 5))[0] if i.t > 0.6]
    assert all(max(misses(i.sources, speakers, i.t)) < 0.25 for i in instants)
    assert len({(source.id, source.y > 2.2) for i in instants for source in i.sources}) == 2


def test_a_talker_who_resumes_gets_the_old_id_and_one_elsewhere_a_new_one():
    first, other = SPEAKERS[:2]
    speakers = [
        replace(first, present_s=(0, 1)),
        replace(first, present_s=(5, 7)),
        replace(other, present_s=(4, 7)),
    ]
    instants, _ = locate(POSES, logs_of(speakers, 6))
    assert not any(instant.sources for instant in instants if 1.2 < instant.t < 4)
    assert [(source.id, source.tracks["a"]) for source in instants[-1].sources] == [(1, 2), (2, 3)]


def test_a_field_of_antennas_far_from_the_origin():
    poses = [replace(pose, x=5e5 + 300 * pose.x, y=4e6 + 300 * pose.y, z=0) for pose in POSES]
    speakers = [Speaker((5e5 + 600, 4e6 + 500, 0), (20, 0, 0))]
    last = locate(poses, logs_of(speakers, 2, poses))[0][-1]
    assert misses(last.sources, speakers, last.t)[0] < 20


def test_sixteen_arrays_and_eight_sources():
    rng = np.random.default_rng(1)
    poses = [Pose(f"s{n}", 3 * (n % 4), 3 * (n // 4), 1, rng.uniform(-180, 180)) for n in range(16)]
    speakers = [Speaker((1.5 + 3 * (n % 3), 1.2 + 3 * (n // 3), 1.6)) for n in range(8)]
    instants, warnings = locate(poses, logs_of(speakers, 2, poses))
    assert warnings == ()
    assert max(misses(instants[-1].sources, speakers)) < 0.05
    assert min(len(source.tracks) for source in instants[-1].sources) >= 15


@pytest.mark.parametrize(("wrong", "turn"), [(0, 25), (1, -90), (2, 180)])
def test_a_turned_array_is_named_with_the_turn_that_fixes_it(wrong, turn):
    stated = list(POSES)
    stated[wrong] = replace(POSES[wrong], rotation_deg=POSES[wrong].rotation_deg - turn)
    (warning,) = locate(stated, logs_of([SPEAKERS[0], Speaker((3.0, 1.2, 1.4))], 5))[1]
    assert warning.startswith(f"The bearings of {POSES[wrong].stream!r} keep missing")
    found, fixed = map(float, re.search(r"by (\S+) degrees \(rotation_deg (\S+)\)", warning).groups())
    assert abs((found - turn + 180) % 360 - 180) <= 2
    assert abs((fixed - POSES[wrong].rotation_deg + 180) % 360 - 180) <= 2


def test_with_one_place_every_array_that_could_be_the_turned_one_is_named():
    stated = [replace(POSES[0], rotation_deg=10), *POSES[1:]]
    (warning,) = locate(stated, logs_of([Speaker((2.3, 1.8, 1.0))], 5))[1]
    assert re.search(r"'a' turned by \+(19|20|21) degrees", warning)
    assert "'b' turned by" in warning


def test_an_array_in_mirrored_order_is_named_without_a_turn():
    poses = [replace(POSES[0], rotation_deg=80), *POSES[1:]]
    logs = logs_of([*SPEAKERS[::2], Speaker((3.0, 3.0, 1.5))], 6, poses)

    def mirrored(entries):
        return tuple(replace(entry, azimuth_deg=-entry.azimuth_deg) for entry in entries)

    logs[0] = [replace(u, tracks=mirrored(u.tracks), detections=mirrored(u.detections)) for u in logs[0]]
    assert any("'a' keep missing" in w and "mirrored" in w for w in locate(poses, logs)[1])


@pytest.mark.parametrize(
    ("poses", "cause"),
    [
        (POSES[:1], "only one array"),
        ([POSES[0], POSES[1], POSES[0]], "two poses for the stream 'a'"),
        ([POSES[0], Pose("b", 0.05, 0, 1)], "in one place"),
        ([POSES[0], Pose("b", math.nan, 0)], "out of all range for 'b'"),
    ],
)
def test_poses_that_can_locate_nothing_are_refused(poses, cause):
    with pytest.raises(InputError, match=cause):
        Locator(poses)


def test_doubtful_poses_are_named():
    assert "'a' and 'd' are in one place" in Locator([*POSES, Pose("d", 0, 0, 1)]).warnings[0]
    assert "not in metres" in Locator([Pose("a", 0, 0), Pose("b", 3000, 0)]).warnings[0]


def test_the_best_set_is_that_of_an_exhaustive_search():
    rng = np.random.default_rng(0)
    for _ in range(30):
        groups = [tuple(rng.choice(8, rng.integers(1, 4), replace=False)) for _ in range(9)]
        worths = rng.uniform(-1, 5, len(groups))
        choices = (choice for size in range(9) for choice in combinations(range(9), size))
        apart = [c for c in choices if len(m := [x for i in c for x in groups[i]]) == len(set(m))]
        assert tuple(sorted(best_set(groups, worths))) == max(apart, key=lambda c: worths[list(c)].sum())


@pytest.mark.filterwarnings("error")
def test_nonsense_bearings_give_finite_positions_and_no_shared_track():
    rng = np.random.default_rng(0)
    logs = logs_of(SPEAKERS, 6)

    def spoilt(track):
        elevation = rng.choice([None, 90.0, -90.0, 0.0, 1e6])
        deviations = dict(
            zip(("azimuth_std_deg", "elevation_std_deg"), rng.choice([0, 1, 180, 1e300], 2), strict=True)
        )
        return replace(
            track,
            azimuth_deg=rng.choice([track.azimuth_deg, 0, 1e9]),
            elevation_deg=elevation,
            source_id=1,
            **deviations,
        )

    instants, _ = locate(
        POSES,
        [
            [replace(u, tracks=tuple(map(spoilt, u.tracks))) if u.t % 2 > 1 else u for u in log]
            for log in logs
        ],
    )
    assert any(instant.sources for instant in instants)
    for instant in instants:
        held = [entry for source in instant.sources for entry in source.tracks.items()]
        assert len(held) == len(set(held))
        assert all(np.isfinite([s.x, s.y, s.x_std, s.y_std, s.xy_correlation]).all() for s in instant.sources)

from itertools import combinations

import numpy as np
from numpy.testing import assert_allclose

from streamdoa.plots.figures import save
from streamdoa.plots.history import histories
from streamdoa.plots.tracks import plot_tracks
from tests.support.messages import track, update


def panels(updates):
    return plot_tracks(histories(updates)).get_axes()


def solid_lines(axes, number):
    return [line for line in axes.lines if line.get_gid() == f"track-{number}"]


def test_each_track_is_drawn_at_its_angles_and_solid_only_while_heard():
    azimuth, elevation = panels(
        update(seq, [track(1, 10.0 * seq, 30.0), track(2, -90.0, active=seq < 2)], t=seq) for seq in range(4)
    )
    assert_allclose(solid_lines(azimuth, 1)[0].get_xydata(), [[0, 0], [1, 10], [2, 20], [3, 30]])
    assert_allclose(solid_lines(azimuth, 2)[0].get_ydata(), [-90, -90, np.nan, np.nan])
    assert_allclose(solid_lines(elevation, 1)[0].get_ydata(), 30)
    assert azimuth.get_title("left") == "hall: 2 sources"


def test_the_pen_lifts_at_the_edge_and_at_a_hole():
    circling = [(t, (5.0 * t + 2) % 360 - 180) for t in range(80)]
    azimuth, _ = panels(update(seq, [track(1, a)], t=t) for seq, (t, a) in enumerate([*circling, (200, 0.0)]))
    angles = [angle for _, angle in circling]
    assert_allclose(solid_lines(azimuth, 1)[0].get_ydata(), [*angles[:72], np.nan, *angles[72:], np.nan, 0])


def test_a_source_at_180_degrees_is_drawn_in_one_piece():
    azimuth, _ = panels(update(seq, [track(1, a)], t=seq) for seq, a in enumerate([178.0, -179.0, 179.0]))
    assert_allclose(solid_lines(azimuth, 1)[0].get_ydata(), [178, 181, 179])
    name = azimuth.yaxis.get_major_formatter()
    assert [name(angle) for angle in (0, 180, 270)] == ["0", "180", "\u221290"]


def test_the_tracks_of_a_source_share_a_colour_and_a_label_and_labels_keep_apart():
    def tracks(seq):
        returned = [track(2, 21.0, steady=True), track(3, 20.0, source_id=1), track(4, 20.5)]
        return returned if seq > 5 else [track(1, 20.0)]

    figure = plot_tracks(histories(update(seq, tracks(seq), t=seq) for seq in range(9)))
    figure.draw_without_rendering()
    for axes in figure.get_axes():
        first, other, again = (solid_lines(axes, number)[0].get_color() for number in (1, 2, 3))
        assert first == again != other
        assert [(text.get_text(), bool(text.get_bbox_patch())) for text in axes.texts] == [
            ("1", False),
            ("2", True),
            ("4", False),
        ]
        boxes = [text.get_window_extent() for text in axes.texts]
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_a_line_array_gets_its_half_plane_and_no_elevation_panel():
    (azimuth,) = panels(update(seq, [track(1, 60.0, None)], detections=()) for seq in range(3))
    assert_allclose(azimuth.get_ylim(), (0, 180), atol=5)


def test_a_second_run_in_the_same_log_follows_the_first():
    azimuth, _ = panels(update(seq, [track(1, angle)], t=seq) for angle in (20.0, 80.0) for seq in range(3))
    first, second = solid_lines(azimuth, 1)
    assert_allclose(first.get_xydata(), [[0, 20], [1, 20], [2, 20]])
    assert_allclose(second.get_xydata(), [[2, 80], [3, 80], [4, 80]])


def test_streams_get_a_panel_each_also_with_no_tracks_or_an_odd_name(tmp_path):
    figure = plot_tracks(
        histories(
            [
                update(0, [], r"$\broken{$", detections=()),
                update(0, [track(7, 5.0, None)], "b", detections=()),
            ]
        )
    )
    assert [axes.get_title("left") for axes in figure.get_axes()] == [
        r"$\broken{$: no sources",
        "b: 1 source",
    ]
    save(figure, tmp_path / "tracks.svg")
    assert 'id="track-7"' in (tmp_path / "tracks.svg").read_text()

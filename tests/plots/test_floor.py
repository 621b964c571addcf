import orjson
import pytest

from streamdoa.plots.floor import plot_floor
from streamdoa.publish.positions import positions_to_map
from tests.positions.support import POSES, SPEAKERS, logs_of
from tests.support.processes import refusal, run
from tools.places.scoring import locate


@pytest.fixture(scope="module")
def instants():
    return locate(POSES, logs_of(SPEAKERS[:2], 1.5))[0]


def test_ellipses_bearings_and_arrays_are_at_their_places(instants):
    (axes,) = plot_floor(instants).axes
    drawn = {artist.get_gid(): artist for artist in axes.get_children()}
    for source in instants[-1].sources:
        ellipse = drawn[f"ellipse-{source.id}"]
        box = ellipse.get_path().get_extents(ellipse.get_patch_transform())
        assert ellipse.center == (source.x, source.y)
        assert (box.width, box.height) == pytest.approx((4 * source.x_std, 4 * source.y_std), rel=0.01)
    for pose in POSES:
        assert drawn[f"array-{pose.stream}"].get_xydata().tolist() == [[pose.x, pose.y]]
    rays = [line.get_xydata() for line in axes.lines if line.get_linestyle() == "--"]
    met = sorted(tuple(start + (end - start) / 1.1) for start, end in rays)
    assert met == [pytest.approx(speaker.start[:2], abs=0.1) for speaker in SPEAKERS[:2] for _ in POSES]


def test_the_command_tells_positions_from_tracks_and_names_a_bad_line(instants, tmp_path):
    log = tmp_path / "positions.jsonl"
    lines = [orjson.dumps(positions_to_map(instant)).decode() for instant in instants]
    log.write_text("\r\n".join(lines), encoding="utf-16")
    run("plot", log, "-o", tmp_path / "plan.svg")
    assert 'id="ellipse-2"' in (tmp_path / "plan.svg").read_text()
    log.write_text(f'{lines[0]}\n{{"sources": []}}\n')
    assert "line 2: it is not a set of positions" in refusal("plot", log)

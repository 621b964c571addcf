"""The level reached from sound: in a real room's responses, and in simulated rooms."""

import runpy

import numpy as np
import soundfile

from streamdoa import Localizer
from streamdoa.publish.positions import positions_to_map
from tools.places.rooms import draw_layout, render
from tools.places.scoring import Tally, locate, stated_poses, track

OPTIONS = {"ceiling6": {"elevation": "-90:0"}}


def track_logs(folder, clip, _scratch):
    return [
        list(
            Localizer(path.with_name("geometry.csv"), rate, stream=name, **OPTIONS.get(name, {})).process(
                samples
            )
        )
        for path in sorted(folder.glob(f"*/{clip}"))
        for name, (samples, rate) in [(path.parent.name, soundfile.read(path))]
    ]


def test_three_unlike_arrays_in_a_living_room(shared):
    """The set's own scorer, with this process in place of the 28 that it would start."""
    evaluate = runpy.run_path(str(shared / "tools/score_positions.py"))["evaluate"]
    evaluate.__globals__["track_logs"] = track_logs
    evaluate.__globals__["locate"] = lambda folder, logs: list(
        map(positions_to_map, locate(folder / "poses.csv", logs)[0])
    )
    scores = evaluate(shared / "positions/dirha")
    assert scores["f1"] >= 0.97
    assert scores["median_error_m"] <= 0.10


def test_three_small_rings_with_poses_a_little_off(shared):
    """A walker, then one to three talkers. `python -m tools.places` goes on to harder rooms."""
    tally = Tally()
    for seed in range(1000, 1004):
        layout = draw_layout(seed)
        samples, starts = render(layout)
        instants, warnings = locate(stated_poses(layout), track(layout, samples))
        tally.add(layout.talkers, starts, instants)
        assert warnings == ()
    assert tally.f1 >= 0.88, str(tally)
    assert tally.ids[0] == 1
    assert np.mean(tally.covered[:2]) >= 0.9, str(tally)

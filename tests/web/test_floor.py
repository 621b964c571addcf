"""The floor plan of a real `streamdoa locate`, in a real browser."""

from dataclasses import replace

import numpy as np
import pytest

from tests.positions.support import POSES, SPEAKERS, logs_of, write_logs, write_poses
from tests.support.processes import free_address, http_get, start

HOSTILE = "<img src=x>"
CENTRES = """selector => [...document.querySelectorAll(selector)].map((element) => {
    const box = element.getBoundingClientRect();
    const number = Number(element.textContent.replace("\u2212", "-"));
    return [box.x + box.width / 2, box.y + box.height / 2, number];
})"""


def metres(page, selector):
    """Where elements are drawn, read off the numbers on the axes as a person would."""
    selectors = [selector, "#grid [data-x]", "#grid [data-y]"]
    marks, xs, ys = map(np.array, page.evaluate(f"all => all.map({CENTRES})", selectors))
    fits = np.polyfit(xs[:, 0], xs[:, 2], 1), np.polyfit(ys[:, 1], ys[:, 2], 1)
    assert fits[0][0] == pytest.approx(-fits[1][0], rel=0.01)
    return np.array(
        sorted(zip(np.polyval(fits[0], marks[:, 0]), np.polyval(fits[1], marks[:, 1]), strict=True))
    )


def test_the_browser_sees_the_sources_and_arrays_at_their_places(page, tmp_path):
    poses, address = (*POSES, replace(POSES[0], stream=HOSTILE, x=5, y=4)), free_address()
    logs = write_logs(tmp_path, logs_of(SPEAKERS, 120, interval=0.1))
    with start(
        "locate", *logs, "--poses", write_poses(tmp_path, poses), "--realtime", "--http", address
    ) as locator:
        locator.wait_for(lambda: http_get(address, "/readyz")[0] == 200)
        page.goto(f"http://{address}/")
        page.wait_for_function("() => document.querySelectorAll('#bearings [data-source]').length == 9")
        page.wait_for_function("() => document.getElementById('clock').dataset.seconds > 2")
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 860})
            page.evaluate(
                "() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
            )
            expected = sorted(speaker.start[:2] for speaker in SPEAKERS)
            np.testing.assert_allclose(metres(page, "#markers ellipse"), expected, atol=0.1)
            arrays = metres(page, "#placed circle")
            assert all(np.linalg.norm(arrays - pose.place[:2], axis=1).min() < 0.05 for pose in poses)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("#sources tr").count() == 3
        assert page.locator("#arrays .absent td").all_inner_texts()[:2] == [HOSTILE, "waiting"]
        page.wait_for_selector("#warnings li:has-text('has no stream')")
        locator.stop()
        page.wait_for_selector("#state[data-state=offline]")

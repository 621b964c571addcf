"""The page in headless Chromium. Angles are measured from where things are on the screen."""

import numpy as np
import pytest

from streamdoa import Localizer
from streamdoa.demo.scene import truth
from streamdoa.web import liveview
from tests.support.messages import track, update
from tests.support.processes import free_address, free_endpoint, http_get, start, wait_for
from tests.support.signals import azimuth_error, cube, line, ring, scene
from tests.web.support import status, view

MEASURE = """() => {
  const centre = (box) => [box.x + box.width / 2, box.y + box.height / 2];
  const middle = (element) => centre(element.getBoundingClientRect());
  const [x0, y0] = middle(document.querySelector("#dial .rim"));
  const azimuth = (e) => { const [x, y] = middle(e); return Math.atan2(y0 - y, x - x0) * 180 / Math.PI; };
  const all = (selector, key) => Object.fromEntries([...document.querySelectorAll(selector)]
    .map((group) => [group.dataset[key], azimuth(group.querySelector("circle, rect"))]));
  return {
    t: Number(document.querySelector("#clock").dataset.seconds),
    tracks: all("#markers g:not(.coasting)", "id"),
    sensors: all("#sensors g", "channel"),
  };
}"""
COVERS = """([selector, azimuth, radius]) => {
  const angle = azimuth * Math.PI / 180;
  const point = new DOMPoint(radius * Math.cos(angle), -radius * Math.sin(angle));
  return document.querySelector(selector).isPointInFill(point);
}"""
GLOW = """([x, y]) => {
  const heat = document.querySelector("#heat"), box = heat.getBoundingClientRect();
  const [column, row] = [(x - box.x) / box.width * heat.width, (y - box.y) / box.height * heat.height];
  return heat.getContext("2d").getImageData(column, row, 1, 1).data[3];
}"""
MARKUP = '<img src=x onerror="document.title=1"><b>&amp;</b>'


def covers(page, selector, azimuth, radius=150):
    return page.evaluate(COVERS, [selector, azimuth, radius])


def open_page(page, serve, *streams):
    live, address = serve(*streams)
    page.goto(f"http://{address}/")
    page.wait_for_selector("#state[data-state=waiting]")
    return live


def demo(address):
    return start("demo", "--seconds", 0, "--http", address, "--publish", free_endpoint())


def errors_as_drawn(page, process, frames=8):
    """For frames that show two talkers at once, how far each marker is from the nearest true talker."""
    errors = {}

    def measure():
        seen = page.evaluate(MEASURE)
        if len(seen["tracks"]) >= 2:
            apart = np.array(
                [
                    [azimuth_error(a, who.azimuth_deg) for who in truth(seen["t"])]
                    for a in seen["tracks"].values()
                ]
            )
            if len(set(apart.argmin(axis=1))) >= 2:
                errors[seen["t"]] = apart.min(axis=1).max()
        return len(errors) >= frames

    process.wait_for(measure, "two tracks on the page")
    return list(errors.values())


@pytest.mark.timeout(900)
def test_the_demo_is_drawn_at_its_true_angles_and_again_after_a_restart(page):
    address = free_address()
    with demo(address) as first:
        first.wait_for(lambda: http_get(address, "/")[0] == 200, "the page")
        page.goto(f"http://{address}/")
        page.evaluate("window.neverReloaded = true")
        assert np.median(errors_as_drawn(page, first)) < 6
        assert page.locator(".level").count() == len(page.evaluate(MEASURE)["sensors"]) == 8
        assert first.stop() == 0
    page.wait_for_selector("#state[data-state=offline]")
    with demo(address) as second:
        second.wait_for(
            lambda: page.get_attribute("#state", "data-state") == "running", "the page to recover"
        )
        assert np.median(errors_as_drawn(page, second)) < 6
    assert page.evaluate("window.neverReloaded")


def test_sensors_spectrum_tracks_and_uncertainty_are_where_they_belong(page, serve):
    live = open_page(page, serve, "hall")
    tracks = track(1, 40.0, azimuth_std_deg=5.0), track(2, 180.0), track(3, -100.0, active=False)
    live.show(update(1, tracks), view(ring(4, 0.03), peak=40))
    page.wait_for_selector("#markers .coasting")
    seen = page.evaluate(MEASURE)
    for drawn, true in ((seen["tracks"], [40, 180]), (seen["sensors"], [0, 90, 180, -90])):
        assert list(drawn) == [str(number + 1) for number in range(len(true))]
        assert azimuth_error(np.array(list(drawn.values())), true).max() < 0.5
    wedge = "#markers [data-id='1'] .wedge"
    assert [covers(page, wedge, azimuth) for azimuth in (29, 31, 49, 51)] == [False, True, True, False]
    assert [covers(page, "#spectrum", azimuth) for azimuth in (40, -40, 140)] == [True, False, False]
    assert page.get_attribute("#unsearched", "d") == ""
    assert page.locator("#tracks tr").nth(2).inner_text().split()[:2] == ["3", "\u2212100.0°"]
    assert page.locator(".level").nth(1).inner_text().split() == ["ch", "2", "\u221221"]


@pytest.mark.parametrize(
    ("first", "labels"),
    [(0, "0 45 90 135 180"), (90, "90 135 180 \u2212135 \u221290")],
    ids=["along x", "along y"],
)
def test_a_line_array_shows_its_half_plane_and_no_elevation(page, serve, first, labels):
    live = open_page(page, serve, "hall")
    azimuths = [180 - (180 - azimuth) % 360 for azimuth in range(first, first + 181, 2)]
    live.show(update(1, [track(1, 135.0, None)]), view(line(4, 0.04), azimuths))
    page.wait_for_selector("#timeline .trails text")
    assert [covers(page, "#unsearched", first + turn) for turn in (5, 175, 185, 355)] == [
        False,
        False,
        True,
        True,
    ]
    assert page.locator("#tracks td").nth(2).inner_text() == "\u2013"
    assert page.is_hidden("#sky-map")
    assert page.locator("#timeline .angle").all_text_contents() == [f"{angle}°" for angle in labels.split()]
    label_height = page.locator("#timeline .angle").get_by_text("135°", exact=True).get_attribute("y")
    assert page.get_attribute("#timeline .trails text", "y") == label_height


def test_a_source_at_180_degrees_is_drawn_in_one_piece(page, serve):
    live = open_page(page, serve, "hall")
    for seq, azimuth in enumerate([176.0, 179.0, -179.0, -176.0]):
        live.show(update(seq, [track(1, azimuth)], t=seq / 2), None)
    page.wait_for_selector("#clock[data-seconds='1.5']")
    trail = page.locator("#timeline .trails path:not(.coasting)")
    wait_for(lambda: trail.get_attribute("d").count("M") == 4, "the whole trail")
    assert 0 < trail.bounding_box()["height"] < 15
    half_turn = page.locator("#timeline .angle").get_by_text("180°", exact=True).bounding_box()
    assert trail.bounding_box()["y"] == pytest.approx(half_turn["y"], abs=10)


def centre(locator):
    box = locator.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def test_talkers_above_each_other_are_apart_on_the_sky_and_glow_there(page, serve):
    live, corners = open_page(page, serve, "hall"), cube(0.12)
    localizer = Localizer(corners, 16000, stream="hall")
    updates = localizer.process(scene(corners, [(90, 45), (90, -45)]))
    live.show(updates[-1], localizer.view())
    page.wait_for_selector("#sky .markers g")
    x = centre(page.locator("#sky .azimuth").get_by_text("90°", exact=True))[0]
    ticks = page.locator("#sky .angle")
    for found in updates[-1].tracks:
        label = "45°" if found.elevation_deg > 0 else "\u221245°"
        place = x, centre(ticks.get_by_text(label, exact=True))[1]
        assert centre(page.locator(f"#sky [data-id='{found.id}'] rect")) == pytest.approx(place, abs=6)
        assert page.evaluate(GLOW, list(place)) > 50 + page.evaluate(GLOW, [place[0] + 200, place[1]])
        height = centre(page.locator("#elevations .angle").get_by_text(label, exact=True))[1]
        trail = page.locator(f"#elevations [data-source='{found.source_id}'] text")
        assert centre(trail)[1] == pytest.approx(height, abs=6)
    outer, inner = (centre(badge) for badge in page.locator("#markers rect").all())
    assert np.linalg.norm(outer - inner) >= page.locator("#markers rect").first.bounding_box()["width"] - 3


def test_a_returning_source_keeps_its_colour_and_label_and_a_steady_one_is_marked(page, serve):
    live = open_page(page, serve, "hall")
    live.show(update(0, [track(1, 20.0)], t=0), None)
    live.show(update(1, [track(2, 21.0, steady=True), track(3, 20.0, source_id=1)], t=5), None)
    page.wait_for_selector("#timeline [data-source='2']")
    labels = page.locator("#timeline .trails text")
    assert labels.all_text_contents() == ["1", "2"]
    assert abs(centre(labels.first) - centre(labels.last))[1] >= 13
    assert page.get_attribute("#markers [data-id='3']", "data-colour") == "0"
    assert page.locator("#tracks td:first-child").all_text_contents() == ["1", "2steady"]
    assert page.locator("#markers .steady").get_attribute("data-id") == "2"


def test_names_and_warnings_are_text_and_a_stream_can_be_chosen(page, serve):
    live = open_page(page, serve, "hall", MARKUP)
    live.show(update(1, [track(1, 10.0)], stream="hall"), None)
    page.wait_for_selector("#markers [data-id='1']")
    live.show_status(status(MARKUP, "reconnecting", warnings=[MARKUP], samples_lost=12345))
    page.select_option("#streams", index=1)
    page.wait_for_selector("#warnings li")
    assert page.locator("#streams option").all_text_contents() == ["hall", MARKUP]
    assert page.inner_text("#warnings li") == MARKUP
    assert page.title().startswith(MARKUP)
    assert page.locator("#warnings li *, #streams option *").count() == 0
    assert (page.inner_text("#state"), page.inner_text("#lost")) == ("Input lost, retrying", "12,345")
    page.wait_for_selector("#markers g", state="detached")
    wait_for(lambda: not live.watched("hall"), "the first stream to be let go")
    page.reload()
    page.wait_for_selector("#warnings li")
    assert page.input_value("#streams") == MARKUP


def test_it_fits_a_phone_even_with_long_names_and_64_sensors(page, serve):
    name = "a-long-name-" * 8
    page.set_viewport_size({"width": 320, "height": 640})
    live = open_page(page, serve, name)
    live.show_status(status(name, "reconnecting", warnings=["unbroken" * 30], samples_lost=10**13))
    tracks = [track(1000 + n, -179.9 + n, -89.9, azimuth_std_deg=103.9) for n in range(6)]
    live.show(update(1, tracks, stream=name), view(ring(64, 0.3)))
    page.wait_for_selector("#timeline .trails text")
    spilling = """[document.documentElement, ...document.querySelectorAll("section, .scroll, td, .level")]
        .filter((element) => element.scrollWidth > element.clientWidth).map((element) => element.outerHTML)"""
    assert page.evaluate(spilling) == []
    assert page.locator("#polar").bounding_box()["width"] > 260


def test_a_hidden_tab_lets_go_and_comes_back(page, serve):
    live = open_page(page, serve, "hall")
    set_hidden = """(value) => {
      Object.defineProperty(document, "hidden", { value, configurable: true });
      document.dispatchEvent(new Event("visibilitychange"));
    }"""
    page.evaluate(set_hidden, True)
    wait_for(lambda: not live.watched("hall"), "the feed to close")
    page.evaluate(set_hidden, False)
    wait_for(lambda: live.watched("hall"), "the feed to open")


def test_a_viewer_too_many_is_told_and_gets_in_later(page, serve, monkeypatch):
    _, address = serve("hall")
    monkeypatch.setattr(liveview, "MAX_VIEWERS", 0)
    page.goto(f"http://{address}/")
    page.get_by_text("Too many viewers").wait_for()
    monkeypatch.undo()
    page.wait_for_selector("#state[data-state=waiting]")

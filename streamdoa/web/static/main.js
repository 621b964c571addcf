// Keeps the newest of everything that the feed brings, and draws it at most once a frame.

import { searchedArcs } from "./angles.js";
import { azimuthAxis, elevationAxis } from "./chart.js";
import { byId } from "./dom.js";
import { Feed } from "./feed.js";
import * as panels from "./panels.js";
import * as polar from "./polar.js";
import { drawSky } from "./sky.js";
import * as timeline from "./timeline.js";

const CHART_PERIOD_MS = 200; // they are the dearest part to draw, and move slowly
const NO_VIEW = { positions: [], channels: [], levels_db: [], azimuths_deg: [], spectrum: [], elevations_deg: [] };

let stream = null;
let update = null;
let view = NO_VIEW;
let frame = 0;
let chartTimer = 0;
let drawnArray = "";

function drawCharts() {
  chartTimer = 0;
  timeline.chooseSeam();
  const hasElevation = view.elevations_deg.length > 1;
  byId("sky-map").hidden = byId("elevation-history").hidden = !hasElevation;
  const azimuths = azimuthAxis(searchedArcs(view));
  timeline.drawTimeline("timeline", "azimuth_deg", azimuths);
  if (hasElevation) {
    const elevations = elevationAxis(view.elevations_deg);
    timeline.drawTimeline("elevations", "elevation_deg", elevations);
    drawSky(view, update?.tracks ?? [], azimuths, elevations);
  }
}

function draw() {
  frame = 0;
  const arcs = searchedArcs(view);
  const tracks = update?.tracks ?? [];
  const array = JSON.stringify([view.positions, view.channels]);
  if (array !== drawnArray) polar.drawSensors(view);
  drawnArray = array;
  polar.drawSpectrum(arcs);
  polar.drawMarkers([...tracks].sort((a, b) => a.elevation_deg - b.elevation_deg)); // the higher, the further in
  panels.drawArrayNote(view, byId("unsearched").getAttribute("d") !== "");
  panels.drawTracks(tracks);
  panels.drawLevels(view);
  panels.drawClock(update?.t);
}

function redraw() {
  frame ||= requestAnimationFrame(draw);
  chartTimer ||= setTimeout(drawCharts, CHART_PERIOD_MS);
}

const feed = new Feed({
  hello(greeting) {
    if (greeting.stream !== stream || byId("state").dataset.state === "offline") timeline.forget();
    stream = greeting.stream;
    update = null;
    view = NO_VIEW;
    panels.drawStreams(greeting.streams, stream);
    panels.drawState("waiting");
    panels.drawHealth(null);
    redraw();
  },
  status(status) {
    panels.drawState(status.state);
    panels.drawHealth(status);
  },
  view(newest) {
    view = newest;
    redraw();
  },
  updates(updates) {
    updates.forEach(timeline.remember);
    if (!update) panels.drawState("running"); // the next status may be a second away
    update = updates.at(-1);
    redraw();
  },
  full: () => panels.drawState("full"),
  offline: () => panels.drawState("offline"),
});

// The stream's name is kept in the address, so that a reload or a bookmark comes back to it.
const follow = () => feed.open(new URLSearchParams(location.hash.slice(1)).get("stream") ?? "");
byId("streams").addEventListener("change", ({ target }) => {
  location.hash = new URLSearchParams({ stream: target.value });
});
addEventListener("hashchange", follow);
new ResizeObserver(redraw).observe(byId("timeline").parentElement);
polar.drawDial();
follow();

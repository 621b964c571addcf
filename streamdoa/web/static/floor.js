// The page of `streamdoa locate`: keeps the newest positions, and draws them at most once a frame.

import { byId, html, number, trackAttributes } from "./dom.js";
import { Feed } from "./feed.js";
import * as panels from "./panels.js";
import * as plan from "./plan.js";

const NOTHING = { sources: [], arrays: [] };

let positions = NOTHING;
let frame = 0;

function metresCell(value, deviation) {
  if (value === null) return html("td", { title: "These arrays cannot tell its height" }, "–");
  return html("td", {}, number(value, 2, " "), html("small", {}, `±${number(deviation, 2)}`));
}

function sourceRow(source) {
  const streams = Object.keys(source.tracks);
  return html(
    "tr",
    trackAttributes(source),
    html("td", {}, html("span", { class: "badge" }, source.id)),
    ...["x", "y", "z"].map((axis) => metresCell(source[axis], source[`${axis}_std`])),
    html("td", { title: streams.join(", ") }, streams.length),
  );
}

function arrayRow({ stream, state, bearings }) {
  const placed = positions.sources.filter(({ tracks }) => Object.hasOwn(tracks, stream));
  const cells = [stream, state, bearings.length, placed.length].map((text) => html("td", {}, text));
  return html("tr", { class: state === "running" ? "" : "absent" }, ...cells);
}

function draw() {
  frame = 0;
  plan.drawPlan(positions);
  byId("no-tracks").hidden = positions.sources.length > 0;
  byId("sources").replaceChildren(...positions.sources.map(sourceRow));
  byId("arrays").replaceChildren(...positions.arrays.map(arrayRow));
  panels.drawClock(positions.t);
}

const redraw = () => (frame ||= requestAnimationFrame(draw));

const feed = new Feed({
  hello({ stream }) {
    positions = NOTHING;
    plan.forget();
    byId("name").textContent = stream;
    document.title = `${stream} · streamdoa`;
    panels.drawState("waiting");
    panels.drawHealth(null);
    redraw();
  },
  status: panels.drawHealth,
  view(newest) {
    positions = newest;
    plan.remember(newest);
    panels.drawState(newest.arrays.some(({ state }) => state === "running") ? "running" : "waiting");
    redraw();
  },
  full: () => panels.drawState("full"),
  offline: () => panels.drawState("offline"),
});

new ResizeObserver(redraw).observe(byId("plan").parentElement);
feed.open("");

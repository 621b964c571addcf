// An angle against time, for the last half minute of signal.

import { moveSeam, spread } from "./chart.js";
import { byId, number, sourceAttributes, svg } from "./dom.js";

const SECONDS = 30;
const NARROW_PX = 420;
const MIN_STEP_S = 0.06; // about a pixel
const BREAK_S = 1; // a longer hole in the feed is left open
const MARGIN = { left: 44, right: 26, top: 10, bottom: 26 };
const LABEL = { width: 22, height: 14 };

let history = [];
let newest = null;

export function forget() {
  history = [];
  newest = null;
}

export function remember(update) {
  if (newest && (update.seq <= newest.seq || update.t < newest.t)) forget(); // the service or its input restarted
  newest = update;
  if (!history.length || update.t - history.at(-1).t >= MIN_STEP_S) history.push(update);
  while (history[0].t < update.t - SECONDS) history.shift();
}

export function chooseSeam() {
  moveSeam(history.flatMap(({ tracks }) => tracks.map((track) => track.azimuth_deg)));
}

function axes({ low, high, ticks }, x, y) {
  const parts = ticks.flatMap(([angle, label]) => [
    svg("line", { x1: x(SECONDS), x2: x(0), y1: y(angle), y2: y(angle) }),
    svg("text", { class: "angle", x: x(SECONDS) - 6, y: y(angle) }, label),
  ]);
  for (let age = 0; age <= SECONDS; age += x(0) - x(SECONDS) < NARROW_PX ? 10 : 5) {
    parts.push(svg("line", { x1: x(age), x2: x(age), y1: y(low), y2: y(high) }));
    parts.push(svg("text", { x: x(age), y: y(low) + 17 }, age ? number(-age, 0, " s") : "now"));
  }
  return parts;
}

/** Draws the tracks' `key` in the chart `id`. All the tracks of one source share a colour and a label. */
export function drawTimeline(id, key, axis) {
  const { clientWidth: width, clientHeight: height } = byId(id).parentElement;
  const { low, high } = axis;
  const x = (age) => Math.round(MARGIN.left + (1 - age / SECONDS) * (width - MARGIN.left - MARGIN.right));
  const y = (angle) => MARGIN.top + ((high - angle) / (high - low)) * (height - MARGIN.top - MARGIN.bottom);

  const trails = new Map();
  const ends = new Map();
  let dots = "";
  for (const { t, tracks, detections } of history) {
    const point = (angle) => `${x(newest.t - t)} ${y(angle).toFixed(1)}`;
    for (const detection of detections) dots += `M${point(axis.place(detection[key]))}h0`;
    for (const track of tracks) {
      if (!trails.has(track.source_id)) trails.set(track.source_id, { heard: "", coasting: "" });
      const trail = trails.get(track.source_id);
      const last = ends.get(track.id);
      const angle = axis.place(track[key]);
      const joined = last && t - last.t < BREAK_S && Math.abs(angle - last.angle) < 180;
      trail[track.active ? "heard" : "coasting"] += `M${joined ? last.point : point(angle)}L${point(angle)}`;
      trail.label = { x: x(newest.t - t) + 6, y: y(angle) };
      ends.set(track.id, { t, angle, point: point(angle) });
    }
  }
  spread([...trails.values()].map((trail) => trail.label), LABEL.width, LABEL.height, y(low));
  byId(id).replaceChildren(
    svg("g", { class: "axes" }, ...axes(axis, x, y)),
    svg("path", { class: "detections", d: dots }),
    svg(
      "g",
      { class: "trails" },
      ...[...trails].map(([source, { heard, coasting, label }]) =>
        svg(
          "g",
          sourceAttributes(source),
          svg("path", { class: "coasting", d: coasting }),
          svg("path", { d: heard }),
          svg("text", label, source),
        ),
      ),
    ),
  );
}

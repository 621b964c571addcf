// Azimuth against time, for the last half minute of signal.

import { from, reported } from "./angles.js";
import { byId, number, svg, trackAttributes } from "./dom.js";

const SECONDS = 30;
const NARROW_PX = 420;
const MIN_STEP_S = 0.06; // about a pixel
const BREAK_S = 1; // a longer hole in the feed is left open
const MARGIN = { left: 44, right: 26, top: 10, bottom: 26 };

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

/** The azimuths on the axis: the whole circle, or the searched part if that is much less. */
function range(arcs) {
  const [start, end] = arcs.length ? [arcs[0][0][0], arcs.at(-1).at(-1)[0]] : [0, 360];
  if (end - start > 270) return { low: -180, high: 180, tick: 90 };
  const tick = end - start > 120 ? 45 : 15;
  const shift = from(-180, start) - start;
  const [low, high] = [Math.floor((start + shift) / tick + 0.01), Math.ceil((end + shift) / tick - 0.01)];
  return { low: low * tick, high: Math.max(high, low + 1) * tick, tick };
}

function axes({ low, high, tick }, x, y) {
  const parts = [];
  for (let angle = low; angle <= high; angle += tick) {
    const label = number(angle === -180 ? angle : reported(angle), 0, "°");
    parts.push(svg("line", { x1: x(SECONDS), x2: x(0), y1: y(angle), y2: y(angle) }));
    parts.push(svg("text", { class: "angle", x: x(SECONDS) - 6, y: y(angle) }, label));
  }
  for (let age = 0; age <= SECONDS; age += x(0) - x(SECONDS) < NARROW_PX ? 10 : 5) {
    parts.push(svg("line", { x1: x(age), x2: x(age), y1: y(low), y2: y(high) }));
    parts.push(svg("text", { x: x(age), y: y(low) + 17 }, age ? number(-age, 0, " s") : "now"));
  }
  return parts;
}

export function drawTimeline(arcs) {
  const { clientWidth: width, clientHeight: height } = byId("timeline-box");
  const angles = range(arcs);
  const { low, high } = angles;
  const x = (age) => Math.round(MARGIN.left + (1 - age / SECONDS) * (width - MARGIN.left - MARGIN.right));
  const y = (angle) => MARGIN.top + ((high - angle) / (high - low)) * (height - MARGIN.top - MARGIN.bottom);
  const onAxis = (azimuth) => Math.min(Math.max(from((low + high) / 2 - 180, azimuth), low), high);

  const trails = new Map();
  let dots = "";
  for (const { t, tracks, detections } of history) {
    const point = (angle) => `${x(newest.t - t)} ${y(angle).toFixed(1)}`;
    for (const { azimuth_deg } of detections) dots += `M${point(onAxis(azimuth_deg))}h0`;
    for (const { id, active, azimuth_deg } of tracks) {
      if (!trails.has(id)) trails.set(id, { heard: "", coasting: "", last: null });
      const trail = trails.get(id);
      const { last } = trail;
      const angle = onAxis(azimuth_deg);
      const joined = last && t - last.t < BREAK_S && Math.abs(angle - last.angle) < 180;
      trail[active ? "heard" : "coasting"] += `M${joined ? last.point : point(angle)}L${point(angle)}`;
      trail.last = { t, angle, point: point(angle) };
    }
  }
  byId("timeline-axes").replaceChildren(...axes(angles, x, y));
  byId("detections").setAttribute("d", dots);
  byId("trails").replaceChildren(
    ...[...trails].map(([id, { heard, coasting, last }]) =>
      svg(
        "g",
        trackAttributes(id),
        svg("path", { class: "coasting", d: coasting }),
        svg("path", { d: heard }),
        svg("text", { x: x(newest.t - last.t) + 6, y: y(last.angle) }, id),
      ),
    ),
  );
}

// The plot from above: sensors in the hub, the spectrum round them, tracks on the rim.

import { reported } from "./angles.js";
import { badge, byId, number, svg, trackAttributes } from "./dom.js";

const HUB = 70;
const RIM = 196;
const LABELS = 230;
const SENSOR_REACH = 54;
const SENSOR_RADIUS = 9;
const MIN_NUMBERED_RADIUS = 6;
const MARKER_RADIUS = 14;
const SPECTRUM_HEIGHT = RIM - HUB - MARKER_RADIUS - 4;
const WEDGE_DEVIATIONS = 2;

function at(azimuth, radius) {
  const radians = (azimuth * Math.PI) / 180;
  return [(radius * Math.cos(radians)).toFixed(2), (-radius * Math.sin(radians)).toFixed(2)];
}

/** Path commands along a circle, in two halves because one SVG arc cannot close on itself. */
function arc(start, end, radius) {
  const to = (angle) => `A${radius} ${radius} 0 0 ${end > start ? 0 : 1} ${at(angle, radius)}`;
  return `${at(start, radius)}${to((start + end) / 2)}${to(end)}`;
}

const sector = (start, end, outer = RIM) => `M${arc(start, end, outer)}L${arc(end, start, HUB)}Z`;
const spoke = (azimuth, inner, outer) => `M${at(azimuth, inner)}L${at(azimuth, outer)}`;
const every = (step) => Array.from({ length: 360 / step }, (_, i) => i * step);

export function drawDial() {
  const labels = every(30).map((azimuth) => {
    const [x, y] = at(azimuth, LABELS);
    return svg("text", { x, y }, number(reported(azimuth), 0, "°"));
  });
  const axisName = (name, azimuth) => {
    const [x, y] = at(azimuth, RIM - 18);
    return svg("text", { x, y }, name);
  };
  byId("dial").replaceChildren(
    svg("circle", { class: "face", r: RIM }),
    ...[0.5, 1].map((value) => svg("circle", { r: HUB + value * SPECTRUM_HEIGHT })),
    svg("path", { d: every(30).map((azimuth) => spoke(azimuth, HUB, RIM)).join("") }),
    svg("path", { class: "ticks", d: every(5).map((a) => spoke(a, RIM, RIM + (a % 30 ? 4 : 9))).join("") }),
    svg("circle", { class: "rim", r: RIM }),
    svg("circle", { class: "hub", r: HUB }),
    ...labels,
    axisName("+x", 4),
    axisName("+y", 86),
  );
}

export function drawSpectrum(arcs) {
  const edges = arcs.map((points) => `M${points.map(([a, v]) => at(a, HUB + v * SPECTRUM_HEIGHT)).join("L")}`);
  const areas = arcs.map((points, i) => `${edges[i]}L${arc(points.at(-1)[0], points[0][0], HUB)}Z`);
  const gaps = arcs.map((points, i) => [points.at(-1)[0], arcs[i + 1]?.[0][0] ?? arcs[0][0][0] + 360]);
  byId("spectrum-edge").setAttribute("d", edges.join(""));
  byId("spectrum").setAttribute("d", areas.join(""));
  byId("unsearched").setAttribute("d", gaps.filter(([a, b]) => b > a).map(([a, b]) => sector(a, b)).join(""));
}

export function drawSensors({ positions, channels }) {
  const reach = Math.max(...positions.map(([x, y]) => Math.hypot(x, y)));
  const scale = reach > 0 ? SENSOR_REACH / reach : 0;
  // Sensors above one another share a spot; they are drawn as one.
  const spots = new Map();
  positions.forEach(([x, y], i) => {
    const key = [Math.round(x * scale), Math.round(y * scale)].join();
    if (!spots.has(key)) spots.set(key, { x: x * scale, y: -y * scale, channels: [] });
    spots.get(key).channels.push(channels[i]);
  });
  const drawn = [...spots.values()];
  const gaps = drawn.flatMap((a, i) => drawn.slice(0, i).map((b) => Math.hypot(a.x - b.x, a.y - b.y)));
  const radius = Math.max(1.5, Math.min(SENSOR_RADIUS, 0.47 * Math.min(...gaps)));
  byId("sensors").replaceChildren(
    ...drawn.map(({ x, y, channels }) =>
      svg(
        "g",
        { "data-channel": channels.join(" ") },
        svg("title", {}, `Channel ${channels.join(", ")}`),
        svg("circle", { cx: x, cy: y, r: radius }),
        radius < MIN_NUMBERED_RADIUS ? "" : svg("text", { x, y }, channels[0] + (channels.length > 1 ? "+" : "")),
      ),
    ),
  );
}

/** Each track's distance from the centre: on the rim, or further in if another is there already. */
function badgeRadii(tracks) {
  const taken = [];
  return tracks.map(({ azimuth_deg }) => {
    const covered = (radius) => {
      const [x, y] = at(azimuth_deg, radius);
      return taken.some(([otherX, otherY]) => Math.hypot(x - otherX, y - otherY) < 2 * MARKER_RADIUS);
    };
    let radius = RIM;
    while (covered(radius) && radius > HUB + MARKER_RADIUS) radius -= 2;
    taken.push(at(azimuth_deg, radius));
    return radius;
  });
}

export function drawMarkers(tracks) {
  const radii = badgeRadii(tracks);
  byId("markers").replaceChildren(
    ...tracks.map((track, i) => {
      const { azimuth_deg: azimuth, azimuth_std_deg: deviation } = track;
      const half = Math.min(WEDGE_DEVIATIONS * deviation, 180);
      return svg(
        "g",
        trackAttributes(track),
        svg("path", { class: "wedge", d: sector(azimuth - half, azimuth + half, radii[i]) }),
        svg("path", { class: "ray", d: spoke(azimuth, HUB, radii[i]) }),
        ...badge(track, ...at(azimuth, radii[i]).map(Number), MARKER_RADIUS),
      );
    }),
  );
}

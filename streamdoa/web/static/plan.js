// The room from above: a grid in metres, the arrays with their bearings, and the sources with their paths.

import { badge, byId, number, sourceAttributes, svg, trackAttributes } from "./dom.js";

const MARGIN = { left: 34, right: 8, top: 8, bottom: 22 };
const ELLIPSE_DEVIATIONS = 2;
const TRAIL_S = 10;
const VIEW_MEMORY_S = 60; // the view keeps room for where sources were, so that it holds still
const FARTHEST_SPANS = 3; // a source further beyond the arrays than this does not shrink the room to a dot
const GRID_PIXELS = 60;

let past = [];

export const forget = () => (past = []);

export function remember({ t, sources }) {
  past = past.filter((then) => then.t <= t && then.t > t - VIEW_MEMORY_S);
  past.push({ t, sources });
}

/** The pixel of each place: the arrays and the recent sources fit, at one scale for x and y. */
function projection(arrays, width, height) {
  const extent = (points, axis) => [Math.min, Math.max].map((pick) => points.reduce((a, p) => pick(a, p[axis]), points[0][axis]));
  const own = ["x", "y"].map((axis) => extent(arrays, axis));
  const span = Math.max(...own.map(([low, high]) => high - low), 1);
  const points = [...arrays, ...past.flatMap(({ sources }) => sources)];
  const [[left, right], [bottom, top]] = ["x", "y"].map((axis, i) => {
    const [low, high] = extent(points, axis);
    const [step, reach] = [span / 8, FARTHEST_SPANS * span];
    const steps = (beyond) => step * Math.ceil(Math.min(beyond, reach) / step + 0.9);
    return [own[i][0] - steps(own[i][0] - low), own[i][1] + steps(high - own[i][1])];
  });
  const [across, up] = [width - MARGIN.left - MARGIN.right, height - MARGIN.top - MARGIN.bottom];
  const scale = Math.max(Math.min(across / (right - left), up / (top - bottom)), 1e-9);
  return {
    scale,
    x: (x) => MARGIN.left + across / 2 + scale * (x - (left + right) / 2),
    y: (y) => MARGIN.top + up / 2 - scale * (y - (bottom + top) / 2),
    xs: [-1, 1].map((side) => (left + right + (side * across) / scale) / 2),
    ys: [-1, 1].map((side) => (bottom + top + (side * up) / scale) / 2),
  };
}

function grid({ scale, x, y, xs, ys }) {
  const power = 10 ** Math.floor(Math.log10(GRID_PIXELS / scale));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power * scale >= GRID_PIXELS * 0.999);
  const ticks = ([low, high]) =>
    Array.from({ length: Math.floor(high / step) - Math.ceil(low / step) + 1 }, (_, i) => (Math.ceil(low / step) + i) * step);
  const label = (value) => number(value, step < 1 ? 1 : 0);
  return [
    ...ticks(xs).flatMap((at) => [
      svg("line", { x1: x(at), x2: x(at), y1: y(ys[0]), y2: y(ys[1]) }),
      svg("text", { x: x(at), y: y(ys[0]) + 13, "data-x": at }, label(at)),
    ]),
    ...ticks(ys).flatMap((at) => [
      svg("line", { x1: x(xs[0]), x2: x(xs[1]), y1: y(at), y2: y(at) }),
      svg("text", { class: "angle", x: x(xs[0]) - 6, y: y(at), "data-y": at }, label(at)),
    ]),
  ];
}

function ray(view, from, degrees, pixels) {
  const [x1, y1, radians] = [view.x(from.x), view.y(from.y), (degrees * Math.PI) / 180];
  return { x1, y1, x2: x1 + pixels * Math.cos(radians), y2: y1 - pixels * Math.sin(radians) };
}

/** A bearing ends just beyond its source. One that has none runs to the edge of the grid. */
function bearingLine(view, array, { track_id, azimuth_deg, active }, sources) {
  const source = sources.find(({ tracks }) => tracks[array.stream] === track_id);
  const radians = (azimuth_deg * Math.PI) / 180;
  const toEdge = (start, slope, edges) => Math.abs((edges[slope > 0 ? 1 : 0] - start) / slope);
  const edge = Math.min(toEdge(array.x, Math.cos(radians), view.xs), toEdge(array.y, Math.sin(radians), view.ys));
  const metres = Math.min(source ? 1.1 * Math.hypot(source.x - array.x, source.y - array.y) : Infinity, edge);
  const colour = source ? sourceAttributes(source.id) : {};
  return svg("line", { ...ray(view, array, azimuth_deg, metres * view.scale), ...colour, class: active ? "" : "coasting" });
}

function arrayMark(view, array) {
  const [x, y] = [view.x(array.x), view.y(array.y)];
  const facesDown = Math.sin((array.rotation_deg * Math.PI) / 180) < 0;
  return svg(
    "g",
    { "data-stream": array.stream, class: array.state === "running" ? "" : "absent" },
    svg("title", {}, `${array.stream}: ${array.state}. The line is its +x.`),
    svg("line", ray(view, array, array.rotation_deg, 16)),
    svg("circle", { cx: x, cy: y, r: 8 }),
    svg("text", { x, y: y + (facesDown ? -19 : 19) }, array.stream),
  );
}

function sourceMark(view, source) {
  const [xx, yy, xy] = [source.x_std ** 2, source.y_std ** 2, source.xy_correlation * source.x_std * source.y_std];
  const [mean, apart] = [(xx + yy) / 2, Math.hypot((xx - yy) / 2, xy)];
  const [rx, ry] = [mean + apart, mean - apart].map((v) => ELLIPSE_DEVIATIONS * view.scale * Math.sqrt(Math.max(v, 0)));
  const [cx, cy, tilt] = [view.x(source.x), view.y(source.y), (-Math.atan2(2 * xy, xx - yy) * 90) / Math.PI];
  return svg(
    "g",
    trackAttributes(source),
    svg("ellipse", { class: "wedge", cx, cy, rx, ry, transform: `rotate(${tilt} ${cx} ${cy})` }),
    svg("circle", { class: "spot", cx, cy, r: 3 }),
    ...badge(source, cx + 20, cy - 20, 11),
  );
}

function trail(view, { id }, now) {
  const places = past.filter(({ t }) => t > now - TRAIL_S).flatMap(({ sources }) => sources.filter((s) => s.id === id));
  const points = places.map(({ x, y }) => `${view.x(x).toFixed(1)} ${view.y(y).toFixed(1)}`);
  return svg("path", { ...sourceAttributes(id), d: points.length ? `M${points.join("L")}` : "" });
}

export function drawPlan({ t, sources, arrays }) {
  const { width, height } = byId("plan").getBoundingClientRect();
  const view = arrays.length ? projection(arrays, width, height) : null;
  const layers = {
    grid: view ? grid(view) : [],
    paths: sources.map((source) => trail(view, source, t)),
    bearings: arrays.flatMap((array) => array.bearings.map((bearing) => bearingLine(view, array, bearing, sources))),
    placed: arrays.map((array) => arrayMark(view, array)),
    markers: sources.map((source) => sourceMark(view, source)),
  };
  for (const [id, children] of Object.entries(layers)) byId(id).replaceChildren(...children);
}

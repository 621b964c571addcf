// The sky as a panorama from the array: the spatial spectrum as a heat map, and the tracks on it.

import { reported } from "./angles.js";
import { spread } from "./chart.js";
import { badge, byId, svg, trackAttributes } from "./dom.js";

const MARGIN = { left: 44, right: 20, top: 12, bottom: 26 };
const CELL_DEG = 3;
const BADGE_RADIUS = 10;
const DEVIATIONS = 2;
const LEAST_CONTRAST = 0.15; // a flatter spectrum is noise, and is drawn faintly
const UNSEARCHED_OPACITY = 60;

function colourOf(name) {
  const hex = getComputedStyle(document.documentElement).getPropertyValue(name).trim();
  return [1, 3, 5].map((start) => parseInt(hex.slice(start, start + 2), 16));
}

/** Paints a pixel for each cell, and leaves the smoothing to the browser. */
function paint(canvas, { azimuths_deg, elevations_deg, sky }, across, up) {
  const values = sky.flat().filter((value) => value !== null);
  const floor = Math.min(...values);
  const span = Math.max(Math.max(...values) - floor, LEAST_CONTRAST);
  const [heat, grey] = [colourOf("--accent"), colourOf("--muted")];
  const image = new ImageData((across.high - across.low) / CELL_DEG, (up.high - up.low) / CELL_DEG);
  const rowStep = elevations_deg[1] - elevations_deg[0];
  for (let x = 0; x < image.width; x++) {
    const azimuth = across.high - (x + 0.5) * CELL_DEG;
    const column = azimuths_deg.findIndex((angle) => Math.abs(reported(angle - azimuth)) <= CELL_DEG / 2);
    for (let y = 0; y < image.height; y++) {
      const row = (up.high - (y + 0.5) * CELL_DEG - elevations_deg[0]) / rowStep;
      const [below, above] = [Math.floor(row), Math.ceil(row)].map((index) => sky[index]?.[column] ?? null);
      const value = below + (row % 1) * (above - below);
      const searched = below !== null && above !== null;
      const pixel = searched ? [...heat, 255 * ((value - floor) / span) ** 1.5] : [...grey, UNSEARCHED_OPACITY];
      image.data.set(pixel, 4 * (y * image.width + x));
    }
  }
  [canvas.width, canvas.height] = [image.width, image.height];
  canvas.getContext("2d").putImageData(image, 0, 0);
}

export function drawSky(view, tracks, across, up) {
  const box = byId("sky").parentElement;
  const [width, height] = [box.clientWidth - MARGIN.left - MARGIN.right, box.clientHeight - MARGIN.top - MARGIN.bottom];
  const [perAzimuth, perElevation] = [width / (across.high - across.low), height / (up.high - up.low)];
  // Azimuth runs counter-clockwise, so to someone at the array it rises to the left.
  const x = (azimuth) => MARGIN.left + (across.high - azimuth) * perAzimuth;
  const y = (elevation) => MARGIN.top + (up.high - elevation) * perElevation;

  paint(byId("heat"), view, across, up);
  const frame = { left: MARGIN.left, top: MARGIN.top, width, height };
  for (const [side, pixels] of Object.entries(frame)) byId("heat").style[side] = `${pixels}px`;

  const places = tracks.map((track) => ({ x: x(across.place(track.azimuth_deg)), y: y(up.place(track.elevation_deg)) }));
  const badges = spread(structuredClone(places), 2 * BADGE_RADIUS, 2 * BADGE_RADIUS, y(up.low));
  byId("sky").replaceChildren(
    svg(
      "g",
      { class: "axes" },
      ...across.ticks.flatMap(([angle, label]) => [
        svg("line", { x1: x(angle), x2: x(angle), y1: y(up.low), y2: y(up.high) }),
        svg("text", { class: "azimuth", x: x(angle), y: y(up.low) + 17 }, label),
      ]),
      ...up.ticks.flatMap(([angle, label]) => [
        svg("line", { x1: x(across.low), x2: x(across.high), y1: y(angle), y2: y(angle) }),
        svg("text", { class: "angle", x: MARGIN.left - 12, y: y(angle) }, label),
      ]),
    ),
    svg(
      "g",
      { class: "markers" },
      ...tracks.map((track, i) =>
        svg(
          "g",
          trackAttributes(track),
          svg("ellipse", {
            class: "wedge",
            cx: places[i].x,
            cy: places[i].y,
            rx: DEVIATIONS * track.azimuth_std_deg * perAzimuth,
            ry: DEVIATIONS * track.elevation_std_deg * perElevation,
          }),
          ...badge(track, badges[i].x, badges[i].y, BADGE_RADIUS),
        ),
      ),
    ),
  );
}

// What the charts share: their axes of azimuth and elevation, and labels that keep clear of each other.

import { from, reported } from "./angles.js";
import { number } from "./dom.js";

const SEAMS = [-180, 0, -90, -270, -135, -45, -225, -315];
const SEAM_REACH = 15;

let seam = SEAMS[0];

/** Moves the place where the circle is cut open if sources stay near it, lest they be torn between the edges. */
export function moveSeam(azimuths) {
  const crowd = (cut) => azimuths.filter((azimuth) => Math.abs(reported(azimuth - cut)) < SEAM_REACH).length;
  const crowds = SEAMS.map(crowd);
  const least = Math.min(...crowds);
  if (least < crowd(seam) / 2 || !azimuths.length) seam = SEAMS[crowds.indexOf(least)];
}

function axis(low, high, step, place, name) {
  const first = Math.ceil(low / step);
  const angles = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
  return {
    low,
    high,
    ticks: angles.map((angle) => [angle, number(name(angle), 0, "°")]),
    place: (angle) => Math.min(Math.max(place(angle), low), high),
  };
}

/** The whole circle, or the searched part if that is much less. */
export function azimuthAxis(arcs) {
  const [start, end] = arcs.length ? [arcs[0][0][0], arcs.at(-1).at(-1)[0]] : [0, 360];
  let [low, high, step] = [seam, seam + 360, 90];
  if (end - start <= 270) {
    step = end - start > 120 ? 45 : 15;
    const shift = from(-180, start) - start;
    low = step * Math.floor((start + shift) / step + 0.01);
    high = Math.max(step * Math.ceil((end + shift) / step - 0.01), low + step);
  }
  const name = (angle) => (angle === -180 && low === -180 ? angle : reported(angle));
  return axis(low, high, step, (azimuth) => from((low + high) / 2 - 180, azimuth), name);
}

/** `elevations` are the searched ones, rising. */
export function elevationAxis(elevations) {
  const [low, high] = [15 * Math.floor(elevations[0] / 15), 15 * Math.ceil(elevations.at(-1) / 15)];
  const same = (angle) => angle;
  return axis(low, high, high - low > 90 ? 45 : high - low > 45 ? 30 : 15, same, same);
}

/** Moves labels of one size, each `{x, y}`, up or down until none covers another. All stay above `bottom`. */
export function spread(labels, width, height, bottom) {
  const push = (order, sign, limit) =>
    order.forEach((label, i) => {
      const near = order.slice(0, i).filter((other) => Math.abs(other.x - label.x) < width);
      label.y = sign * Math.max(sign * label.y, sign * limit, ...near.map((other) => sign * other.y + height));
    });
  const downwards = [...labels].sort((a, b) => a.y - b.y);
  push(downwards, 1, -Infinity);
  push(downwards.reverse(), -1, bottom);
  return labels;
}

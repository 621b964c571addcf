// Azimuths in degrees, counter-clockwise from +x.

/** The same direction in [low, low + 360). */
export const from = (low, angle) => low + ((((angle - low) % 360) + 360) % 360);

/** The same direction in (-180, 180], as the service reports it. */
export const reported = (angle) => -from(-180, -angle);

/**
 * Cuts a spectrum into the arcs that were searched: lists of [azimuth, value] with rising azimuths.
 * A whole circle is one arc that ends 360 degrees after it starts.
 */
export function searchedArcs({ azimuths_deg, spectrum }) {
  const points = azimuths_deg.map((angle, i) => [from(0, angle), spectrum[i] ?? 0]).sort((a, b) => a[0] - b[0]);
  if (points.length < 2) return [];
  const turned = ([angle, value]) => [angle + 360, value];
  const steps = points.map(([angle], i) => (points[i + 1] ?? turned(points[0]))[0] - angle);
  const longestStep = 2.5 * [...steps].sort((a, b) => a - b)[(steps.length - 1) >> 1];
  const widest = steps.indexOf(Math.max(...steps));
  if (steps[widest] <= longestStep) return [[...points, turned(points[0])]];

  const arcs = [];
  let previous = -Infinity;
  for (const point of [...points.slice(widest + 1), ...points.slice(0, widest + 1).map(turned)]) {
    if (point[0] - previous > longestStep) arcs.push([]);
    arcs.at(-1).push(point);
    previous = point[0];
  }
  return arcs;
}

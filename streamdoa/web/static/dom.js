// Builds elements. Text only ever goes in as text, so no name can become markup.

const TRACK_COLOURS = 6;

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** The attributes that give a source the same colour everywhere. */
export function sourceAttributes(source) {
  return { "data-source": source, "data-colour": (source + TRACK_COLOURS - 1) % TRACK_COLOURS };
}

export function trackAttributes({ id, source_id = id, active, steady }) {
  const classes = [!active && "coasting", steady && "steady"].filter(Boolean);
  return { "data-id": id, ...sourceAttributes(source_id), class: classes.join(" ") };
}

/** A source's number on a disc, or on a square if its sound is steady. */
export function badge({ id, source_id = id, steady }, x, y, radius) {
  const half = Math.max(radius, 5 * String(source_id).length);
  const shape = { x: x - half, y: y - radius, width: 2 * half, height: 2 * radius, rx: steady ? 3 : radius };
  return [svg("rect", shape), svg("text", { x, y }, source_id)];
}

/** A number with a true minus sign, never "-0"; a dash where there is no value. */
export function number(value, decimals = 0, unit = "") {
  if (value === null || value === undefined) return "–";
  const digits = Math.abs(value).toFixed(decimals);
  return (value < 0 && Number(digits) ? "−" : "") + digits + unit;
}

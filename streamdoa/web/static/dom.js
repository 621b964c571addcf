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

/** The attributes that give a track the same colour everywhere. */
export function trackAttributes(id, active = true) {
  return { "data-id": id, "data-colour": (id + TRACK_COLOURS - 1) % TRACK_COLOURS, class: active ? "" : "coasting" };
}

/** A number with a true minus sign, never "-0"; a dash where there is no value. */
export function number(value, decimals = 0, unit = "") {
  if (value === null || value === undefined) return "–";
  const digits = Math.abs(value).toFixed(decimals);
  return (value < 0 && Number(digits) ? "−" : "") + digits + unit;
}

// The parts of the page that are text: tracks, levels, health and warnings.

import { byId, html, number, trackAttributes } from "./dom.js";

const METER_FLOOR_DB = -90;
const HOT_DB = -6;
const HIGH_LOAD = 0.8;
const STATES = {
  connecting: "Connecting",
  offline: "No connection, retrying",
  full: "Too many viewers, retrying",
  waiting: "Waiting for input",
  reconnecting: "Input lost, retrying",
  running: "Running",
};

/** Screen readers announce every change to a live region, so an unchanged text is left alone. */
function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

export function drawState(state) {
  byId("state").dataset.state = state;
  setText("state", STATES[state] ?? state);
  document.querySelector("main").classList.toggle("stale", state !== "running");
}

export function drawStreams(streams, chosen) {
  byId("streams").replaceChildren(...streams.map((name) => new Option(name, name, false, name === chosen)));
  document.title = `${chosen} · streamdoa`;
}

function angleCell(angle, deviation) {
  if (angle === null) return html("td", { title: "A line array cannot tell elevation" }, "–");
  return html("td", {}, number(angle, 1, "° "), html("small", {}, `±${number(deviation, deviation < 10 ? 1 : 0)}`));
}

export function drawTracks(tracks) {
  byId("no-tracks").hidden = tracks.length > 0;
  byId("tracks").replaceChildren(
    ...[...tracks]
      .sort((a, b) => a.source_id - b.source_id)
      .map((track) =>
        html(
          "tr",
          trackAttributes(track),
          html(
            "td",
            { title: `Track ${track.id}` },
            html("span", { class: "badge" }, track.source_id),
            track.steady ? html("small", {}, "steady") : "",
          ),
          angleCell(track.azimuth_deg, track.azimuth_std_deg),
          angleCell(track.elevation_deg, track.elevation_std_deg),
          html("td", {}, track.active ? number(track.level_db, 0, " dB") : "paused"),
          html("td", {}, number(100 * track.confidence, 0, "%")),
        ),
      ),
  );
}

export function drawLevels({ channels, levels_db }) {
  byId("levels").replaceChildren(
    ...channels.map((channel, i) => {
      const level = levels_db[i] ?? null;
      const bar = html("div");
      bar.style.transform = `scaleX(${Math.min(Math.max(1 - (level ?? METER_FLOOR_DB) / METER_FLOOR_DB, 0), 1)})`;
      return html(
        "div",
        { class: level !== null && level > HOT_DB ? "level hot" : "level" },
        html("b", {}, `ch ${channel}`),
        html("div", { class: "meter" }, bar),
        html("span", {}, number(level)),
      );
    }),
  );
}

export function drawArrayNote({ positions }, partial) {
  const distances = positions.flatMap((a) => positions.map((b) => Math.hypot(...a.map((v, i) => v - b[i]))));
  const width = Math.max(...distances);
  const size = width < 1 ? number(1000 * width, 0, " mm") : number(width, 2, " m");
  const array = width > 0 ? `${positions.length} sensors, ${size} across` : `${positions.length} channels at one point`;
  const parts = [array, "the curve is the spatial spectrum"];
  setText("array-note", positions.length ? [...parts, ...(partial ? ["grey is not searched"] : [])].join(" · ") : "");
}

export function drawClock(seconds) {
  byId("clock").dataset.seconds = seconds ?? "";
  const pair = (value) => String(Math.floor(value) % 60).padStart(2, "0");
  setText("clock", seconds === undefined ? "–" : `${Math.floor(seconds / 3600)}:${pair(seconds / 60)}:${pair(seconds)}`);
}

export function drawHealth(status) {
  setText("load", number(status && 100 * status.load, 1, "%"));
  byId("load").classList.toggle("alarm", status?.load > HIGH_LOAD);
  setText("latency", number(status?.latency_ms, 1, " ms"));
  const counts = { lost: status?.samples_lost, rejected: status?.frames_rejected, skipped: status?.solves_skipped };
  for (const [id, count] of Object.entries(counts)) {
    setText(id, count?.toLocaleString("en") ?? "–");
    byId(id).classList.toggle("alarm", count > 0);
  }
  const warnings = status?.warnings ?? [];
  if (byId("warnings").textContent !== warnings.join("")) {
    byId("warnings").replaceChildren(...warnings.map((text) => html("li", {}, text)));
  }
}

// How things are, in plain words.

import { amplitude, byId, element, withUnit } from "./format.js";

const STATUSES = { ok: ["ok", "OK"], degraded: ["warn", "Degraded"], no_estimate: ["bad", "No estimate"] };

/** What stands between the page and fresh numbers: its class, a word and a sentence. `state` is null if the server is gone. */
function obstacle(state) {
  if (!state) return ["bad", "No connection", "This page cannot reach vsense view."];
  if (!state.broker) return ["bad", "No broker", `The broker cannot be reached${state.problem ? `: ${state.problem}` : ""}.`];
  if (state.daemon === "offline") return ["bad", "Daemon offline", "The daemon for this structure is not running."];
  if (state.stale) return ["warn", "Stale", `No estimate has come for ${Math.round(state.age)} s.`];
  if (state.age !== null) return null;
  return ["warn", "Waiting", state.daemon === "online" ? "The daemon is waiting for enough sensor data." : "No daemon has been heard from."];
}

/** The status is the worst of the `results`: the latest window's and the latest segment's. */
export function drawLink(state, results) {
  const problem = obstacle(state);
  const worst = Object.keys(STATUSES).findLast((status) => results.some((each) => each.status === status));
  const [kind, word] = problem ?? STATUSES[worst] ?? ["", "Waiting"];
  Object.assign(byId("status"), { className: kind, textContent: word });
  const textContent = problem ? problem[2] + (results.length ? " The numbers below are old." : "") : "";
  Object.assign(byId("banner"), { className: kind, hidden: !problem, textContent });
  document.body.classList.toggle("stale", Boolean(problem));
}

/** Each sensor with its position, and a sentence for each of its channels that is not used. */
export function sensorHealth(channels, results, checks, words) {
  const sensors = new Map();
  const excluded = new Map(results.flatMap((each) => Object.entries(each.excluded)));
  for (const { sensor, axis, at } of channels) {
    if (!sensors.has(sensor)) sensors.set(sensor, { name: sensor, at, faults: [], sound: 0, check: checks.includes(sensor) });
    const reason = excluded.get(`${sensor}.${axis}`);
    if (reason) sensors.get(sensor).faults.push(`${sensor}.${axis} ${words.get(reason) ?? reason}`);
    else sensors.get(sensor).sound += 1;
  }
  return [...sensors.values()];
}

const spanOf = (result) => (result ? `${result.start.replace("T", " ").replace(/(\.\d+)?Z$/, "")} UTC, ${result.seconds} s` : "");
const percent = (share) => `${(100 * share).toFixed(1)}%`;
const hertz = (value) => Number(value.toPrecision(3));

function listFacts(id, facts) {
  const known = Object.entries(facts).filter(([, value]) => value);
  byId(id).replaceChildren(...known.flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)]));
}

export function drawHealth({ estimate, tone, words }) {
  const flags = (estimate?.flags ?? []).map((flag) => element("li", estimate.tones.length ? "warn" : "bad", words.get(flag) ?? flag));
  byId("flags").replaceChildren(...(estimate && !flags.length ? [element("li", "ok", "No flags in this window.")] : flags));
  byId("window").textContent = spanOf(estimate);
  listFacts("facts", tone ? {
    Frequency: `${Number(tone.frequency_hz.toPrecision(5))} Hz`,
    Misfit: percent(tone.misfit),
    "Largest displacement": withUnit(tone.max_displacement, "m"),
    "Motion at other frequencies": typeof estimate.other_share === "number" && percent(estimate.other_share),
  } : {});
}

function fastest(levels) {
  const all = Object.entries(levels?.velocity_rms_mm_s ?? {}).flatMap(([sensor, axes]) => Object.entries(axes).map(([axis, value]) => [value, `${sensor}.${axis}`]));
  const [value, channel] = all.sort((a, b) => b[0] - a[0])[0] ?? [];
  return channel && `${Number(value.toPrecision(3))} mm/s at ${channel}`;
}

/** `overdue` is true once the next segment should have come. */
export function drawSegment({ levels, band, overdue, words }) {
  const [kind, status] = STATUSES[levels?.status] ?? [];
  const flags = (levels?.flags ?? []).map((flag) => element("li", kind, words.get(flag) ?? flag));
  if (overdue) flags.unshift(element("li", "warn", "No newer segment has come, so this one is old."));
  byId("segment-flags").replaceChildren(...(levels?.status === "ok" && !flags.length ? [element("li", "ok", "No flags in this segment.")] : flags));
  byId("segment-time").textContent = spanOf(levels);
  listFacts("segment-facts", {
    Status: status,
    Band: band && `${hertz(band[0])} to ${hertz(band[1])} Hz`,
    Unseen: levels?.blind_hz?.map(([low, high]) => `${hertz(low)} to ${hertz(high)} Hz`).join(", "),
    Misfit: typeof levels?.misfit === "number" && percent(levels.misfit),
    "Top velocity RMS": fastest(levels),
  });
}

/** A check is compared in the `tone`, and in the latest segment's `levels`. */
export function drawSensors({ sensors, channels, heard, tone, levels }) {
  const faults = sensors.flatMap((sensor) => sensor.faults);
  const sound = (check) => sensors.reduce((sum, sensor) => sum + (sensor.check === check ? sensor.sound : 0), 0);
  byId("in-use").textContent = heard ? `${sound(false)} of ${channels} channels in use${sound(true) ? `, ${sound(true)} to check` : ""}` : "";
  const listed = faults.length > 6 ? [...faults.slice(0, 5), `and ${faults.length - 5} more`] : faults;
  byId("faults").replaceChildren(...listed.map((fault) => element("li", "bad", fault)));
  const dot = (sensor) => element("i", `dot ${sensor.faults.length ? "bad" : heard ? "ok" : ""}`);
  const chip = (sensor) => element("li", "", dot(sensor), sensor.name, sensor.check ? " (check)" : "");
  byId("sensors").replaceChildren(...sensors.map((sensor) => Object.assign(chip(sensor), { title: sensor.faults.join("\n") })));

  const row = (tag, ...cells) => element("tr", "", ...cells.map((cell) => element(tag, "", cell)));
  const rows = (title, checks, sizes) => Object.entries(checks ?? {}).flatMap(([name, check], k) => [
    ...(k ? [] : [row("th", title, "Measured", "Predicted", "Error")]),
    row("td", name, ...sizes(check).map((size) => withUnit(size, check.unit)), percent(check.error)),
  ]);
  byId("checks").replaceChildren(
    ...rows("Check, RMS", levels?.checks, (check) => [check.measured_rms, check.predicted_rms]),
    ...rows("Check, tone", tone?.checks, (check) => [check.measured, check.predicted].map(amplitude)),
  );
}

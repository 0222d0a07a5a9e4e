// How things are, in plain words.

import { byId, element, withUnit } from "./format.js";

const STATUSES = { ok: ["ok", "OK"], degraded: ["warn", "Degraded"], no_estimate: ["bad", "No estimate"] };

/** What stands between the page and fresh numbers: its class, a word and a sentence. `state` is null if the server is gone. */
function obstacle(state) {
  if (!state) return ["bad", "No connection", "This page cannot reach vsense view."];
  if (!state.broker) return ["bad", "No broker", `The broker cannot be reached${state.problem ? `: ${state.problem}` : ""}.`];
  if (state.daemon === "offline") return ["bad", "Daemon offline", "The daemon for this structure is not running."];
  if (state.stale) return ["warn", "Stale", `No estimate has come for ${Math.round(state.age)} s.`];
  if (state.age !== null) return null;
  return ["warn", "Waiting", state.daemon === "online" ? "The daemon is waiting for sensor data." : "No daemon has been heard from."];
}

export function drawLink(state, estimate) {
  const problem = obstacle(state);
  const [kind, word] = problem ?? STATUSES[estimate?.status] ?? ["", "Waiting"];
  Object.assign(byId("status"), { className: kind, textContent: word });
  const textContent = problem ? problem[2] + (estimate ? " The numbers below are old." : "") : "";
  Object.assign(byId("banner"), { className: kind, hidden: !problem, textContent });
  document.body.classList.toggle("stale", Boolean(problem));
}

/** Each sensor with its position, and a sentence for each of its channels that is not used. */
export function sensorHealth(channels, estimate, words) {
  const sensors = new Map();
  const excluded = new Map(Object.entries(estimate?.excluded ?? {}));
  for (const { sensor, axis, at } of channels) {
    if (!sensors.has(sensor)) sensors.set(sensor, { name: sensor, at, faults: [] });
    const reason = excluded.get(`${sensor}.${axis}`);
    if (reason) sensors.get(sensor).faults.push(`${sensor}.${axis} ${words.get(reason) ?? reason}`);
  }
  return [...sensors.values()];
}

export function drawHealth({ estimate, tone, sensors, channels, words }) {
  const flags = (estimate?.flags ?? []).map((flag) => element("li", estimate.tones.length ? "warn" : "bad", words.get(flag) ?? flag));
  byId("flags").replaceChildren(...(estimate && !flags.length ? [element("li", "ok", "No flags in this window.")] : flags));
  byId("window").textContent = estimate ? `${estimate.start.replace("T", " ").replace(/(\.\d+)?Z$/, "")} UTC, ${estimate.seconds} s` : "";
  const facts = tone ? {
    Frequency: `${Number(tone.frequency_hz.toPrecision(5))} Hz`,
    Misfit: `${(100 * tone.misfit).toFixed(1)}%`,
    "Largest displacement": withUnit(tone.max_displacement, "m"),
  } : {};
  byId("facts").replaceChildren(...Object.entries(facts).flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)]));

  const faults = sensors.flatMap((sensor) => sensor.faults);
  byId("in-use").textContent = estimate ? `${channels - faults.length} of ${channels} channels in use` : "";
  const listed = faults.length > 6 ? [...faults.slice(0, 5), `and ${faults.length - 5} more`] : faults;
  byId("faults").replaceChildren(...listed.map((fault) => element("li", "bad", fault)));
  const dot = (sensor) => element("i", `dot ${sensor.faults.length ? "bad" : estimate ? "ok" : ""}`);
  byId("sensors").replaceChildren(...sensors.map((sensor) => Object.assign(element("li", "", dot(sensor), sensor.name), { title: sensor.faults.join("\n") })));
}

// The quality of the data, which says nothing of whether the structure is safe.

import { byId, element, fill, remark, small } from "./dom.js";
import { figures, moment, percent } from "./format.js";
import { dataBadge } from "./standing.js";

const LISTED = 6; // faults

/** The latest of each kind. A segment that the windows have left far behind is not one. */
export const resultsOf = ({ segment, estimate, overdue }) => [!(estimate && overdue) && segment, estimate].filter(Boolean);

/** Each sensor with its place, and a sentence for each of its channels that is not used. */
export function sensorHealth(state, channels, checks, words) {
  const sensors = new Map();
  const excluded = new Map(resultsOf(state).flatMap((each) => Object.entries(each.excluded)));
  for (const { sensor, axis, at } of channels) {
    if (!sensors.has(sensor)) sensors.set(sensor, { name: sensor, at, faults: [], sound: 0, check: checks.includes(sensor) });
    const reason = excluded.get(`${sensor}.${axis}`);
    if (reason) sensors.get(sensor).faults.push(`${sensor}.${axis} ${words.get(reason) ?? reason}`);
    else sensors.get(sensor).sound += 1;
  }
  return [...sensors.values()];
}

function fastest(segment) {
  const all = Object.entries(segment?.velocity_rms_mm_s ?? {}).flatMap(([sensor, axes]) => Object.entries(axes).map(([axis, value]) => [value, `${sensor}.${axis}`]));
  const [value, channel] = all.sort((a, b) => b[0] - a[0])[0] ?? [];
  return channel && `${figures(value)} mm/s RMS at ${channel}`;
}

function facts({ segment, estimate }, sensors) {
  const count = (check) => sensors.reduce((sum, sensor) => sum + (sensor.check === check ? sensor.sound : 0), 0);
  const all = sensors.reduce((sum, sensor) => sum + sensor.sound + sensor.faults.length, 0);
  const span = (result) => result && `${moment(result.start)}, ${result.seconds} s`;
  return Object.entries({
    "Channels in use": (segment || estimate) && all && `${count(false)} of ${all}${count(true) ? `, and ${count(true)} to check` : ""}`,
    "Latest segment": span(segment),
    "Its misfit": typeof segment?.misfit === "number" && percent(segment.misfit),
    "Not seen": segment?.blind_hz?.map((ends) => `${ends.map((end) => figures(end)).join(" to ")} Hz`).join(", "),
    "Highest velocity": fastest(segment),
    "Latest window": span(estimate),
    "Motion beside the tones": typeof estimate?.other_share === "number" && percent(estimate.other_share),
  }).flatMap(([name, value]) => (value ? [element("dt", "", name), element("dd", "", value)] : []));
}

export function drawQuality(state, sensors, words) {
  const results = resultsOf(state);
  const flags = [...new Set(results.flatMap((each) => each.flags))].map((flag) => words.get(flag) ?? flag);
  if (state.overdue && state.standing.is_live) flags.unshift("No newer segment has come, so the totals are old.");
  const faults = sensors.flatMap((sensor) => sensor.faults);
  const listed = faults.length > LISTED ? [...faults.slice(0, LISTED - 1), `and ${faults.length - LISTED + 1} more`] : faults;
  const list = (kind, items) => element("ul", kind, items.map((item) => element("li", "", item)));
  const chip = ({ name, check, faults: own }) => element("li", { class: own.length && "faulty", title: own.join("\n") }, own.length > 0 && "✖ ", name, check && small("check"));
  fill(
    byId("quality"),
    element("h2", "", "Data quality", dataBadge(state.standing.data)),
    remark("How far the numbers can be trusted. It does not say that the structure is safe."),
    list("flags", flags), list("faults", listed), element("dl", "", facts(state, sensors)), element("ul", "sensors", sensors.map(chip)),
  );
}

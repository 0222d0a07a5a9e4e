// The totals of the gauges and the loads against their limits, and the fatigue.

import { byId, element, fill, heading, remark, small, table } from "./dom.js";
import { between, damage, digits, duration, life, lives, moment, quantityWords, withUnit } from "./format.js";
import { badge } from "./standing.js";

const STATES = { alarm: "Alarm", warning: "Warning", unknown: "Not known", ok: "Within" };

const stateBadge = (state) => badge(state, STATES[state]);

/** The peak as a bar, its interval as a line, and a mark at each level. */
function bullet({ peak, interval, unit }, limit) {
  const levels = ["warning", "alarm"].filter((level) => limit[level]);
  const top = 1.15 * Math.max(peak, ...levels.map((level) => limit[level]));
  const share = (value) => `${Math.min((100 * value) / top, 100).toFixed(1)}%`;
  const parts = [
    element("i", { class: "value", style: `width: ${share(peak)}` }),
    interval && element("i", { class: "interval", style: `left: ${share(interval[0])}; width: ${share(Math.min(interval[1], top) - interval[0])}` }),
    ...levels.map((level) => element("i", { class: `level ${level}`, style: `left: ${share(limit[level])}` })),
  ];
  return [element("span", "bullet", parts), small(...levels.map((level) => `${level} ${withUnit(limit[level], unit)}`))];
}

function row({ kind, name, axis, quantity, total, true_peak, limit }, isLive, hasLimits) {
  const title = [element("button", { "data-shows": `${kind} ${name}` }, name), small(axis ? `${kind} ${axis}` : quantityWords(quantity))];
  const state = limit && stateBadge(isLive ? limit.state : "unknown");
  const truth = total && true_peak !== null && `truth ${digits(true_peak, total.peak)}`;
  return [
    title,
    total ? [element("b", "", withUnit(total.peak, total.unit)), small(between(total.interval, total.peak), truth)] : "–",
    total ? withUnit(total.rms, total.unit, total.peak) : "–",
    ...(hasLimits ? [limit ? [element("div", "limit", state, total && bullet(total, limit))] : small("none set")] : []),
  ];
}

export function drawTotals({ readings, standing, overdue, segment, estimate }, { band }) {
  const result = band ? segment : estimate;
  const scope = band ? `all vibration from ${band[0]} to ${band[1]} Hz` : "the sum of all tones";
  const waiting = band ? "No segment has an estimate. Each comes a few seconds after its end." : "No window has an estimate.";
  for (const [id, title, own] of [["gauges", "Stress and other gauges", readings.filter((each) => !each.axis)], ["loads", "Loads", readings.filter((each) => each.axis)]]) {
    const hasLimits = own.some((each) => each.limit);
    const titles = ["", "Peak, 90% interval", "RMS", ...(hasLimits ? ["Limit"] : [])];
    const rows = own.map((each) => row(each, standing.is_live, hasLimits));
    const isEmpty = !own.some((each) => each.total);
    fill(byId(id), heading(rows.length > 4 && id === "gauges" ? `${title} (${rows.length})` : title, scope, result && `${result.seconds} s from ${moment(result.start).slice(11)}`), rows.length > 0 && table(titles, rows, "totals"), isEmpty && remark(waiting));
    byId(id).hidden = !rows.length && (id === "loads" || readings.length > 0);
    byId(id).classList.toggle("old", overdue);
  }
}

export function drawFatigue({ fatigue, alarms, standing }, settings) {
  const gauges = Object.entries(fatigue?.gauges ?? {}).sort(([, a], [, b]) => (a.life_years ?? 1e99) - (b.life_years ?? 1e99));
  const raised = (name) => alarms?.limits[name] && standing.raised[name] && stateBadge(standing.raised[name]);
  const rows = gauges.map(([name, own]) => [
    [name, small(own.curve)],
    [element("b", "", life(own.life_years)), raised(`${name}.life`), small(lives(own.life_years_interval))],
    [element("b", "", damage(own.damage_total)), raised(`${name}.damage`), small(`counted ${damage(own.damage)}`, own.damage_interval?.map(damage).join(" to "))],
  ]);
  const counted = rows.length > 0 && `${duration(fatigue.counted_seconds)} counted, ${duration(fatigue.missing_seconds)} missing`;
  const notes = rows.length > 0 && element("details", "", element("summary", "", "What this leaves out"), fatigue.notes.map(remark));
  const none = settings.fatigue.length ? "Nothing has been counted yet." : "Fatigue is not counted: the config gives no gauge a curve.";
  fill(byId("fatigue"), heading(rows.length > 4 ? `Fatigue (${rows.length})` : "Fatigue", counted), rows.length ? table(["", "Life left, 90% interval", "Damage, where 1 is the end"], rows, "lives") : remark(none), notes);
}

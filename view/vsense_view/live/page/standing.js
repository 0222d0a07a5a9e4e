// How things are, in plain words. Each state has its own sign and word, and colour only adds to them.

import { byId, element, fill, small } from "./dom.js";
import { duration, life, limitValue, lives, moment, withUnit } from "./format.js";

const LIMITS = { alarm: "Alarm", warning: "Warning", unknown: "Limits not known", ok: "Within limits", none: "No limits set" };
const LISTED = 3; // raised limits, above the fold
const DATA = {
  ok: ["good", "Data good"],
  degraded: ["doubt", "Data degraded"],
  no_estimate: ["lost", "No estimate"],
  waiting: ["doubt", "Waiting for data", "The daemon is waiting for enough sensor data."],
  unheard: ["lost", "No daemon", "No daemon has been heard from."],
  stale: ["lost", "Data stopped"],
  offline: ["lost", "Daemon offline", "The daemon for this structure is not running."],
  no_broker: ["lost", "No broker"],
};

export const badge = (kind, words) => element("span", `badge ${kind}`, words);
export const limitBadge = (state) => badge(state, LIMITS[state]);
export const dataBadge = (data) => badge(...DATA[data].slice(0, 2));

export function drawBanner(text) {
  Object.assign(byId("banner"), { hidden: !text, textContent: text ?? "" });
}

export const brokerWords = (problem) => `The broker cannot be reached${problem ? `: ${problem}` : ""}.`;

/** The head of a structure's page. */
export function drawStanding({ standing, problem, alarms }) {
  const { data, age, is_live, has_mismatch } = standing;
  const cause = { stale: `No estimate has come for ${duration(age ?? 0)}.`, no_broker: brokerWords(problem) }[data] ?? DATA[data][2];
  drawBanner(cause && cause + (age !== null && !is_live ? " The numbers below are old." : ""));
  document.body.classList.toggle("stale", !is_live);
  fill(byId("standing"), limitBadge(standing.limits), dataBadge(data), standing.is_simulated && badge("none", "Simulated"));
  const raised = Object.entries(standing.raised).map(([name, level]) => {
    const { state, value, unit, since, [level]: limit } = alarms.limits[name];
    const isKnown = is_live && state !== "unknown" && value !== null;
    const now = isKnown ? `is ${limitValue(value, unit)}` : "when it was last known";
    const isHeld = isKnown && (unit === "years" ? value > limit : value < limit);
    const facts = small(limit && `Level ${limitValue(limit, unit)}`, since && `since ${moment(since)}`, isHeld && "it stands until the value has kept 10% clear of that for a minute");
    return element("li", level, limitBadge(level), element("span", "", element("b", "", name), ` ${now}. `, facts));
  });
  const changed = "A natural frequency has left the model's. Inspect the structure; if it is sound, calibrate.";
  const more = raised.length > LISTED && element("details", "", element("summary", "", `and ${raised.length - LISTED} more`), element("ul", "scroll", raised.slice(LISTED)));
  fill(byId("raised"), has_mismatch && element("li", "warning", badge("warning", "Changed"), element("span", "", changed)), raised.slice(0, LISTED), more && element("li", "more", more));
}

function raisedWords({ raised, limits }) {
  const parts = ["alarm", "warning"].flatMap((level) => {
    const names = Object.keys(raised).filter((name) => raised[name] === level);
    return names.length ? `${level} on ${names.length > 2 ? `${names[0]} and ${names.length - 1} more` : names.join(" and ")}` : [];
  });
  return parts.length > 0 && (limits === Object.values(raised)[0] ? "" : "last known: ") + parts.join("; ");
}

/** One structure's cells in the overview. */
export function overviewRow(standing) {
  const { name, life: least, stress } = standing;
  return [
    [element("a", { href: `#${encodeURIComponent(name)}` }, name), standing.is_simulated && small("simulated")],
    [limitBadge(standing.limits), standing.has_mismatch && badge("warning", "Natural frequency changed"), small(raisedWords(standing))],
    least ? [element("b", "", life(least.years)), small(least.gauge, lives(least.interval))] : standing.has_fatigue ? "not known yet" : "not counted",
    stress ? [element("b", "", withUnit(stress.total.peak, "Pa")), small(stress.name)] : "–",
    dataBadge(standing.data),
  ];
}

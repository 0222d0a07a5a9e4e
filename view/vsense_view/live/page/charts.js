// A card for each load and gauge: its present value, and its history with the interval and the truth.

import { AXIS, COLOURS, Cards, gaugeKind, plot } from "./cards.js";
import { amplitude, digits, element, point, unitFor, withUnit } from "./format.js";

const cards = new Cards("readings");

/** What one tone holds, as a map from a card's key to its title, unit and parts. */
function quantities(tone) {
  const found = new Map();
  for (const [name, load] of Object.entries(tone?.loads ?? {})) {
    const parts = load.force.map((pair, k) => ({ axis: "xyz"[k], value: amplitude(pair), ends: load.force_interval?.[k] }));
    found.set(`load ${name}`, { name, unit: "N", parts, load });
  }
  for (const [name, gauge] of Object.entries(tone?.gauges ?? {})) {
    found.set(`gauge ${name}`, { name, unit: gauge.unit, parts: [{ axis: "", value: gauge.amplitude, ends: gauge.interval }] });
  }
  return found;
}

function places(load) {
  if (!load) return [];
  if (!load.patches?.length) return [`centred at ${point(load.centre)}`];
  return load.patches.map((patch) => {
    const force = withUnit(Math.hypot(...patch.force.flat()), "N");
    const likely = `${Math.round(100 * patch.probability)}% likely`;
    return `${force} at ${point(patch.position)}, width ${withUnit(patch.width, "m")}, ${likely}`;
  });
}

function traces(times, parts, truths, factor, colour) {
  const line = (values, style, more = {}) => ({
    x: times, y: values.map((value) => (value === undefined ? null : value * factor)),
    mode: "lines", line: style, hoverinfo: "skip", ...more,
  });
  // Each unbroken run gets a band of its own, so that none is drawn across a window without an estimate.
  const band = { x: [], y: [] };
  let run = [];
  for (const [index, part] of [...parts, undefined].entries()) {
    if (part?.ends) {
      run.push([times[index], ...part.ends]);
    } else if (run.length) {
      band.x.push(...run.map(([time]) => time), ...run.map(([time]) => time).reverse(), null);
      band.y.push(...run.map(([, low]) => low * factor), ...run.map(([, , high]) => high * factor).reverse(), null);
      run = [];
    }
  }
  return [
    { ...band, mode: "none", fill: "toself", fillcolor: `${colour}38`, hoverinfo: "skip" },
    line(parts.map((part) => part?.value), { color: colour, width: 2 }, { hoverinfo: "x+y" }),
    line(truths.map((part) => part?.value), { color: "#e6edf5", width: 1.3, dash: "dot" }),
  ];
}

function drawCard(key, latest, times, history, truths, kind) {
  const card = cards.get(key);
  const now = history.at(-1).get(key);
  const { factor, label } = unitFor(Math.max(...latest.parts.map((part) => part.value)), latest.unit);
  const largest = Math.max(...latest.parts.map((part) => part.value));
  const shown = latest.parts.map((part, k) => k).filter((k) => latest.parts.length === 1 || latest.parts[k].value || latest.parts[k].ends?.[1]);
  const hasTruth = truths.some((truth) => truth.has(key));
  card.title.replaceChildren(`${latest.name} · ${kind}`, element("small", "", `${latest.parts[0].ends ? "90% band" : ""}${hasTruth ? " ┈ truth" : ""}`));
  card.values.replaceChildren(
    ...shown.map((k) => {
      const part = now?.parts[k];
      const truth = truths.at(-1).get(key)?.parts[k];
      const axis = element("i", "", latest.parts[k].axis);
      axis.style.color = COLOURS[latest.parts[k].axis];
      const notes = [part?.ends?.map((end) => digits(end, largest, factor)).join(" to "), truth && `truth ${digits(truth.value, largest, factor)}`];
      const lines = notes.filter(Boolean);
      const value = element("b", "", part ? digits(part.value, largest, factor) : "–");
      const small = (shown.length > 1 ? lines : [lines.join(" · ")]).map((text) => element("small", "", text));
      return element("div", "", ...(axis.textContent ? [axis] : []), value, ` ${label}`, ...small);
    }),
  );
  card.places.replaceChildren(...places(now?.load).map((text) => element("li", "", text)));
  const pick = (windows, k) => windows.map((each) => each.get(key)?.parts[k]);
  const data = shown.flatMap((k) => traces(times, pick(history, k), pick(truths, k), factor, COLOURS[latest.parts[k].axis]));
  plot(card, data, { ...AXIS, type: "date", tickformat: "%H:%M:%S", nticks: card.chart.clientWidth < 300 ? 4 : 5, showgrid: false });
}

/** `windows` are in order of time, each with its `time`, and its estimated and true `tone` if there are any. */
export function drawCharts(windows, gauges) {
  const history = windows.map((each) => quantities(each.tone));
  const truths = windows.map((each) => quantities(each.truth));
  const latest = history.findLast((found) => found.size) ?? new Map();
  cards.keep(latest);
  for (const [key, quantity] of latest) {
    const kind = quantity.load ? "net force" : gaugeKind(gauges, quantity.name);
    drawCard(key, quantity, windows.map((each) => each.time), history, truths, kind);
  }
}

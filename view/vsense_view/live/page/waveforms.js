// A card for each load and gauge in the latest broadband segment: its RMS, its peak, and its waveform under the truth.

import { AXIS, COLOURS, Cards, gaugeKind, plot } from "./cards.js";
import { byId, digits, element, unitFor } from "./format.js";

const cards = new Cards("waveforms");
const NEGLIGIBLE = 1e-6; // of a load's largest part

/** What a segment holds, as a map from a card's key to its title, unit and parts. Each level is a value and its interval. */
function quantities(levels) {
  const found = new Map();
  for (const [name, load] of Object.entries(levels?.loads ?? {})) {
    const parts = [..."xyz"].map((axis, k) => ({
      axis, waveform: `${name}.${axis}`,
      RMS: [load.force_rms[k], load.force_rms_interval?.[k]], peak: [load.force_peak[k], load.force_peak_interval?.[k]],
    }));
    found.set(`load ${name}`, { name, unit: "N", parts, isLoad: true });
  }
  for (const [name, gauge] of Object.entries(levels?.gauges ?? {})) {
    const part = { axis: "", waveform: name, RMS: [gauge.rms, gauge.rms_interval], peak: [Math.max(-gauge.min, gauge.max), gauge.peak_interval] };
    found.set(`gauge ${name}`, { name, unit: gauge.unit, parts: [part] });
  }
  return found;
}

function drawCard(card, { name, unit, parts }, truth, traces, kind) {
  const largest = Math.max(...parts.map((part) => part.peak[0]));
  const { factor, label } = unitFor(largest, unit);
  const text = (value) => digits(value, largest, factor);
  const shown = [...parts.keys()].filter((k) => !largest || Math.max(parts[k].peak[0], truth?.parts[k].peak[0] ?? 0) > NEGLIGIBLE * largest);
  card.title.replaceChildren(`${name} · ${kind} waveform`, element("small", "", truth ? "white: truth" : ""));
  card.values.replaceChildren(
    ...shown.flatMap((k) => ["RMS", "peak"].map((level) => {
      const [value, ends] = parts[k][level];
      const heading = element("i", "", `${parts[k].axis} ${level}`.trim());
      heading.style.color = COLOURS[parts[k].axis];
      const notes = [ends?.map(text).join(" to "), truth && `truth ${text(truth.parts[k][level][0])}`].filter(Boolean);
      return element("div", "", heading, element("b", "", text(value)), ` ${label}`, element("span", "", ...notes.map((note) => element("small", "", note))));
    })),
  );
  const lines = (source, style) => shown.flatMap((k) => {
    const trace = traces.get(parts[k].waveform)?.[source];
    return trace ? [{ name: source, x: trace.x, y: trace.y.map((value) => value * factor), mode: "lines", ...style(parts[k]) }] : [];
  });
  const data = [
    ...lines("estimate", ({ axis }) => ({ line: { color: COLOURS[axis], width: truth ? 3 : 1.5, simplify: false }, hoverinfo: "x+y" })),
    ...lines("truth", () => ({ line: { color: "#ffffffa8", width: 1, simplify: false }, hoverinfo: "skip" })),
  ];
  card.places.replaceChildren(...(data.length ? [] : [element("li", "", "The waveform has not come.")]));
  plot(card, data, { ...AXIS, ticksuffix: " s", nticks: 6, showgrid: false, ticks: "outside", ticklen: 4 });
}

/** `segment` has the `levels`, the `truth` and the `traces`, once one has come. */
export function drawWaveforms(segment, gauges) {
  const [found, truths] = [quantities(segment.levels), quantities(segment.truth)];
  const traces = new Map(Object.entries(segment.traces ?? {}));
  const textContent = segment.levels ? "The latest segment has no estimate." : "Waiting for the first segment. Each comes a few seconds after its end.";
  Object.assign(byId("no-waveforms"), { hidden: found.size > 0, textContent });
  cards.keep(found);
  for (const [key, quantity] of found) {
    drawCard(cards.get(key), quantity, truths.get(key), traces, quantity.isLoad ? "force" : gaugeKind(gauges, quantity.name));
  }
}

// A waveform, a spectrum or a history in a <figure>. Names are written in its caption, as Plotly reads its labels as HTML.

import { element } from "./dom.js";
import { unitFor } from "./format.js";

const AXIS = { color: "#4a5868", gridcolor: "#e4e9ef", zeroline: false, fixedrange: true, automargin: true, tickfont: { size: 11 } };
const LINES = {
  "": { color: "#1f5fd6" }, z: { color: "#1f5fd6" }, x: { color: "#8e24aa", dash: "3px,2px" }, y: { color: "#00838f", dash: "7px,2px" },
  peak: { color: "#1f5fd6" }, RMS: { color: "#00838f", dash: "4px,2px" }, frequency: { color: "#1f5fd6" },
};
const SYMBOLS = { x: "square", y: "diamond", RMS: "diamond" };
const LEVELS = { warning: { color: "#a86400", dash: "dash" }, alarm: { color: "#c01c28", dash: "solid" } };
const LEAST_SHARE = 0.2; // of a level, which a peak must reach for the level to be drawn

const largest = (rows) => rows.reduce((most, row) => row.reduce((a, b) => Math.max(a, Math.abs(b)), most), 0);

function plot(figure, caption, data, { xaxis, yaxis, shapes = [] }, absent) {
  if (!figure.firstChild) figure.append(element("figcaption"), element("div", "chart"), element("p", "remark"));
  const [title, chart, remark] = figure.children;
  title.textContent = caption;
  Object.assign(remark, { hidden: data.length > 0, textContent: absent });
  chart.hidden = !data.length;
  if (!data.length) return Plotly.purge(chart);
  const layout = {
    width: chart.clientWidth, height: chart.clientHeight, margin: { l: 36, r: 8, t: 16, b: 20 }, paper_bgcolor: "#0000", plot_bgcolor: "#0000",
    showlegend: data.filter((each) => each.showlegend !== false).length > 1, legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", font: { size: 11 } },
    xaxis: { ...AXIS, ...xaxis }, yaxis: { ...AXIS, nticks: 6, ...yaxis }, shapes,
  };
  Plotly.react(chart, data, layout, { displayModeBar: false });
}

/** A level far above the data would flatten it, so it is left to the table. */
function levelLines(limit, peak, factor, signs) {
  return Object.entries(LEVELS).filter(([level]) => limit?.[level] && peak >= LEAST_SHARE * limit[level]).flatMap(([level, line]) =>
    signs.map((sign) => {
      const [y, label] = [sign * limit[level] * factor, { text: level, textposition: level === "alarm" ? "end" : "start", yanchor: "bottom", padding: 1, font: { size: 11, color: line.color } }];
      return { type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { ...line, width: 1.3 }, ...(sign > 0 && { label }) };
    }));
}

/** A range that leaves room for the highest line's label. `low` is its lower end, as a share of that line. */
function roomFor(shapes, peak, low) {
  const top = Math.max(peak, ...shapes.map(({ y0 }) => y0));
  return shapes.length > 0 && { range: [low * top, top * (1 + 0.15 * (1 - low))] };
}

const scaled = ({ x, y }, factor) => ({ x, y: y.map((value) => value && value * factor), hoverinfo: "x+y" });

export function drawWaveform(figure, { waves = {}, truths = {}, tones }, unit, limit) {
  const peak = largest(Object.values(waves).map((each) => each.y));
  const { factor, label } = unitFor(peak, unit);
  const data = [
    ...Object.entries(waves).map(([axis, each]) => ({ name: axis || "estimate", ...scaled(each, factor), mode: "lines", line: { ...LINES[axis], width: 1.6, simplify: false } })),
    ...Object.values(truths).map((each, k) => ({ name: "truth", showlegend: !k, ...scaled(each, factor), mode: "lines", line: { color: "#1d2733", width: 0.7, simplify: false } })),
  ];
  const shapes = levelLines(limit, peak, factor, [1, -1]);
  const layout = { xaxis: { ticksuffix: " s", nticks: 5 }, yaxis: roomFor(shapes, peak * factor, -1.1), shapes };
  const caption = `${tones ? "Sum of the tones" : "Waveform"}${data.length ? `, ${label}` : ""}`;
  plot(figure, caption, data, layout, tones ? "This kind of stress has no sign, and so no waveform." : "No waveform has come.");
}

export function drawSpectrum(figure, { spectra, tones }, unit) {
  const found = Object.entries(spectra ?? tones ?? {});
  const peak = largest(found.map(([, each]) => each.y));
  const { factor, label } = unitFor(peak, unit);
  const style = (axis, { y }) => (spectra ? { mode: "lines", line: { ...LINES[axis], width: 1.2 } } : {
    mode: "markers", marker: { color: LINES[axis].color, symbol: SYMBOLS[axis] ?? "circle", size: 8 }, cliponaxis: false,
    error_y: { type: "data", symmetric: false, array: y.map(() => 0), arrayminus: y.map((value) => value * factor), width: 0 },
  });
  const data = found.map(([axis, each]) => ({ name: axis, ...scaled(each, factor), ...style(axis, each) }));
  const top = Math.log10(peak * factor || 1);
  const yaxis = spectra ? { type: "log", range: [top - 3.2, top + 0.2], dtick: 1, exponentformat: "none" } : { rangemode: "tozero" };
  const xaxis = { ticksuffix: " Hz", nticks: 5, ...(tones && { range: [0, 1.15 * largest(found.map(([, each]) => each.x))] }) };
  plot(figure, `Spectrum${data.length ? `, peak amplitude in ${label}` : ""}`, data, { xaxis, yaxis }, "No spectrum has come.");
}

export function drawHistory(figure, { times, lines }, { unit, limit, period, absent, note, leastSeconds }) {
  const peak = largest(Object.values(lines));
  const { factor, label } = ["Hz", ""].includes(unit) ? { factor: 1, label: unit } : unitFor(peak, unit);
  const date = (time) => new Date(time).toISOString().slice(0, -1);
  const [x, short] = [times.map(date), 1000 * leastSeconds - (times.at(-1) - times[0])];
  const range = short > 0 && [date(times[0] - short / 2), date(times.at(-1) + short / 2)];
  const data = Object.entries(lines).map(([name, y]) => ({
    name, ...scaled({ x, y }, factor),
    ...(name === "damage" ? { type: "bar", width: 125 * leastSeconds, marker: { color: LINES.peak.color } }
      : { mode: "lines+markers", line: { ...LINES[name], width: 1.5 }, marker: { symbol: SYMBOLS[name] ?? "circle", size: x.length > 100 ? 3 : 6 } }),
  }));
  const what = { Hz: "Mean frequency", "": "Damage" }[unit] ?? "Peak and RMS";
  const shapes = levelLines(limit, peak, factor, [1]);
  const yaxis = { rangemode: unit === "Hz" ? "normal" : "tozero", exponentformat: "e", ...roomFor(shapes, peak * factor, 0) };
  const layout = { xaxis: { type: "date", nticks: figure.clientWidth < 600 ? 4 : 8, tickangle: 0, ...(range && { range }) }, yaxis, shapes };
  plot(figure, data.length ? `${what} of ${period}${label && `, ${label}`}. Times are UTC. ${note}` : "", data, layout, absent);
}

// All tones of the latest window, side by side.

import { byId, element, fill, heading, remark, small, table } from "./dom.js";
import { amplitude, between, digits, figures, moment, percent, point, quantityWords, withUnit } from "./format.js";

const UNITS = { force: "N", moment: "N m" };

const nearest = (tones, hertz) => tones.reduce((a, b) => (Math.abs(a / hertz - 1) <= Math.abs(b / hertz - 1) ? a : b));

/** The tone of an estimate that stands for a configured one. A tracked one is only nearest to it. */
export const toneOf = (estimate, configured, hertz) => estimate?.tones.find((tone) => nearest(configured, tone.frequency_hz) === hertz);

export const speed = (hertz) => `${figures(hertz, 5)} Hz, ${figures(60 * hertz, 4)} rpm`;

function cell(read, tone, truth, unit, like) {
  const [found, known] = [tone && read(tone), truth && read(truth)];
  if (!found) return "–";
  const scale = like ?? found[0];
  return [element("b", "", withUnit(found[0], unit, scale)), small(between(found[1], scale), known && `truth ${digits(known[0], scale)}`)];
}

function places(load) {
  const patches = (load?.patches ?? []).map(({ force, position, width, probability }) =>
    `${withUnit(Math.hypot(...force.flat()), "N")} at ${point(position)}, ${withUnit(width, "m")} wide, ${Math.round(100 * probability)}% likely`);
  return load ? (patches.length ? patches : [point(load.centre)]).map((text) => small(text)) : "–";
}

export function drawTones({ estimate, true_estimate, readings }, settings) {
  byId("tones").hidden = !settings.tones.length;
  const [tones, truths] = [estimate, true_estimate].map((each) => settings.tones.map((hertz) => toneOf(each, settings.tones, hertz)));
  const names = (part) => [...new Set(tones.flatMap((tone) => Object.keys(tone?.[part] ?? {})))];
  const largest = (read) => Math.max(...tones.map((tone) => (tone && read(tone)?.[0]) ?? 0));
  const row = (name, words, unit, read, like) => [[name, small(words)], ...tones.map((tone, k) => cell(read, tone, truths[k], unit, like ?? largest(read)))];
  const order = new Map(readings.filter((each) => !each.axis).map((each, k) => [each.name, [k, each.quantity]]));
  const gauges = names("gauges").sort((a, b) => (order.get(a)?.[0] ?? 0) - (order.get(b)?.[0] ?? 0)).map((name) => {
    const read = ({ gauges: { [name]: own } }) => own && [own.amplitude, own.interval];
    return row(name, quantityWords(order.get(name)?.[1] ?? "gauge"), tones.find((tone) => tone?.gauges[name]).gauges[name].unit, read);
  });
  const loads = names("loads").flatMap((name) => {
    const reader = (kind, k) => ({ loads: { [name]: own } }) => own && [amplitude(own[kind][k]), own[`${kind}_interval`]?.[k]];
    const size = (kind) => Math.max(...[0, 1, 2].map((k) => largest(reader(kind, k))));
    const parts = Object.entries(UNITS).flatMap(([kind, unit]) => [0, 1, 2]
      .filter((k) => largest(reader(kind, k)) > 1e-6 * Math.max(size("force"), size("moment")))
      .map((k) => row(name, `${kind} ${"xyz"[k]}`, unit, reader(kind, k), size(kind))));
    return [...parts, [[name, small("centre")], ...tones.map((tone) => places(tone?.loads[name]))]];
  });
  const whole = [
    row("Largest displacement", "", "m", (tone) => [tone.max_displacement]),
    [["Misfit", small("of the sensors")], ...tones.map((tone) => (tone ? percent(tone.misfit) : "–"))],
  ];
  const titles = ["", ...tones.map((tone, k) => (tone ? speed(tone.frequency_hz) : `${speed(settings.tones[k])}: absent`))];
  const title = heading("Tones", estimate && `peak amplitudes, 90% intervals · ${moment(estimate.start)}`);
  fill(byId("tones"), title, tones.some(Boolean) ? table(titles, [...loads, ...gauges, ...whole], "tall") : remark(estimate ? "No tone has an estimate." : "No window has come."));
}

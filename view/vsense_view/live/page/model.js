// Whether the model still is the structure: its natural frequencies, and the sensors that are kept out of the fit.

import { byId, fill, heading, remark, small, table } from "./dom.js";
import { amplitude, figures, moment, percent, withUnit } from "./format.js";
import { badge } from "./standing.js";

export function drawModes({ modes }, { is_watched }) {
  const rows = (modes?.modes ?? []).map((each) => [
    [`Mode ${each.mode}`, each.seen !== modes.start && small(`seen ${moment(each.seen)}`)],
    `${figures(each.model_hz, 4)} Hz`,
    [`${figures(each.frequency_hz, 4)} Hz`, small(`damping ${percent(each.damping_ratio)}`)],
    [`${each.deviation <= -0.0005 ? "−" : "+"}${percent(Math.abs(each.deviation))}`, small(`limit ±${percent(each.limit)}`)],
    each.mismatch ? badge("warning", "Changed") : badge("good", "Agrees"),
  ]);
  const none = !is_watched ? "They are not watched. That needs broadband in the config." : modes ? (modes.notes[0] ?? "None has been seen.") : "The first come after a few minutes of running.";
  const title = heading("Natural frequencies", modes && moment(modes.start));
  fill(byId("modes"), title, rows.length ? table(["", "Model", "Measured", "Difference", ""], rows) : remark(none));
}

export function drawChecks({ segment, estimate, overdue }, { checks }) {
  const row = (name, scope, { unit, error }, sizes) => [[name, small(scope)], ...sizes.map((size) => withUnit(size, unit, sizes[0])), percent(error)];
  const rows = [
    ...Object.entries((!overdue && segment?.checks) || {}).map(([name, own]) => row(name, "RMS", own, [own.measured_rms, own.predicted_rms])),
    ...(estimate?.tones ?? []).flatMap(({ checks: found, frequency_hz }) =>
      Object.entries(found ?? {}).map(([name, own]) => row(name, `peak at ${figures(frequency_hz, 4)} Hz`, own, [own.measured, own.predicted].map(amplitude)))),
  ];
  const none = checks.length ? "None has been compared yet." : "None is set, so nothing tests the estimate. Give one sensor “check: true”.";
  const title = heading("Check sensors", "left out of the fit");
  fill(byId("checks"), title, rows.length ? table(["", "Measured", "Predicted", "Error, with phase"], rows) : remark(none));
}

// Polls the server, keeps the chosen structure's history, and redraws what has changed.

import { drawCharts } from "./charts.js";
import { byId } from "./format.js";
import { Scene } from "./scene.js";
import { drawHealth, drawLink, drawSegment, drawSensors, sensorHealth } from "./status.js";
import { drawWaveforms } from "./waveforms.js";

const POLL_MS = 500;

async function get(name, query = {}) {
  const reply = await fetch(`api/${name}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(8000) });
  if (!reply.ok) throw new Error(reply.statusText);
  return reply;
}

const binary = async (reply) => (reply.status === 204 ? null : reply.arrayBuffer());

const index = await (await get("index")).json();
const flagWords = new Map(Object.entries(index.flags));
const exclusionWords = new Map(Object.entries(index.exclusions));
const scene = new Scene();
let view;

const chosen = (name) => document.querySelector(`[name=${name}]:checked`).value;

/** The latest window's result and the latest segment's. A segment that the windows have left far behind is not one. */
const results = () => [!(view.latest && view.segments.stale) && view.segment.levels, view.latest].filter(Boolean);
const sensors = () => sensorHealth(view.channels, results(), view.checks, exclusionWords);
const hasSegment = () => Boolean(view.segment.levels) && view.segment.levels.status !== "no_estimate";

function choose(name) {
  const { tones, band, checks } = index.structures.find((each) => each.name === name);
  view = { structure: name, tones, band, checks, estimates: new Map(), truths: new Map(), count: 0, mesh: 0, field: 0, channels: [], gauges: [] };
  Object.assign(view, { segment: {}, segments: { version: 0, stress: 0, stale: false } });
  document.body.classList.toggle("has-tones", tones.length > 0);
  document.body.classList.toggle("has-broadband", Boolean(band));
  byId("health-title").textContent = band ? "Tone amplitudes" : "Status";
  if (!tones.length || (!band && chosen("colour") === "stress")) {
    document.querySelector(`[name=colour][value=${tones.length ? "displacement" : "stress"}]`).checked = true;
  }
  byId("tone").replaceChildren(...tones.map((hertz, k) => new Option(`${Number(hertz.toPrecision(6))} Hz`, k)));
  byId("cut").checked = false;
  document.title = `${name} · vsense`;
  scene.setSurface(null);
  draw();
}

/** The chosen tone of an estimate. A tracked one is not at its configured frequency, only nearest to it. */
function toneOf(estimate) {
  const miss = (tone, hertz) => Math.abs(Math.log(tone.frequency_hz / hertz));
  const wanted = view.tones[byId("tone").value];
  return estimate?.tones.find((tone) => view.tones.every((hertz) => miss(tone, wanted) <= miss(tone, hertz)));
}

function drawScene() {
  const looks = { colour: chosen("colour"), deformed: byId("deformed").checked, cut: byId("cut").checked };
  scene.draw({ ...looks, sensors: sensors(), gauges: view.gauges, tone: toneOf(view.latest), segment: hasSegment() });
}

function drawBroadband() {
  drawSegment({ levels: view.segment.levels, band: view.band, overdue: view.segments.stale, words: flagWords });
  drawWaveforms(view.segment, view.gauges);
}

function drawNumbers() {
  const estimate = view.latest;
  drawHealth({ estimate, tone: toneOf(estimate), words: flagWords });
  drawSensors({ sensors: sensors(), channels: view.channels.length, heard: results().length > 0, tone: toneOf(estimate), levels: view.segment.levels });
  const windows = [];
  let before = null;
  const estimates = [...view.estimates.values()].map((each) => ({ each, time: Date.parse(each.start) }));
  // After the clock steps back, what lies beyond the newest estimate is no longer history.
  for (const { each, time } of estimates.filter(({ time }) => time <= Date.parse(estimate.start)).sort((a, b) => a.time - b.time)) {
    const at = (milliseconds) => new Date(milliseconds).toISOString().slice(0, -1);
    if (before !== null && time - before > view.pause) windows.push({ time: at(before + 1) });
    windows.push({ time: at(time), tone: toneOf(each), truth: toneOf(view.truths.get(each.start)) });
    before = time;
  }
  drawCharts(windows, view.gauges);
}

function draw() {
  drawNumbers();
  drawBroadband();
  drawScene();
}

async function refresh(asked) {
  const structure = asked.structure;
  const state = await (await get("state", { structure, since: asked.count })).json();
  if (state.run !== index.run) return location.reload();
  const [tone, span, segments] = [byId("tone").value, chosen("span"), state.segments ?? asked.segments];
  const mesh = state.mesh !== asked.mesh && [await binary(await get("surface", { structure })), await (await get("instruments", { structure })).json()];
  const field = tone && (mesh || state.field !== asked.field) && [await binary(await get("field", { structure, tone }))];
  const stress = asked.band && (mesh || segments.stress !== asked.segments.stress) && [await binary(await get("stress", { structure }))];
  const segment = asked.band && (segments.version !== asked.segments.version || span !== asked.span) && await (await get("segment", { structure, span })).json();
  if (asked !== view || tone !== byId("tone").value) return; // the user has chosen another meanwhile

  const marks = () => JSON.stringify([results().map((each) => each.excluded), Boolean(toneOf(view.latest)), hasSegment()]);
  const before = marks();
  const broadband = segment || segments.stale !== view.segments.stale;
  for (const [kind, estimate] of state.events) {
    const kept = kind === "truth" ? view.truths : view.estimates;
    kept.set(estimate.start, estimate);
    if (kept.size > index.history) kept.delete(kept.keys().next().value);
    if (kind === "estimate") view.latest = estimate;
  }
  Object.assign(view, { count: state.count, mesh: state.mesh, field: state.field, pause: 1000 * state.pause }, mesh?.[1]);
  Object.assign(view, { segments, span, segment: segment || view.segment });
  if (mesh) scene.setSurface(mesh[0]);
  if (field) scene.setField(field[0]);
  if (stress) scene.setStress(stress[0]);
  drawLink(state, results());
  if (mesh || state.events.length || field || broadband) drawNumbers();
  if (mesh || broadband) drawBroadband();
  if (field || stress || before !== marks()) drawScene();
}

byId("structure").replaceChildren(...index.structures.map(({ name }) => new Option(name, name)));
byId("structure").onchange = (event) => choose(event.target.value);
byId("tone").onchange = () => {
  view.field = -1;
  scene.setField(null);
  draw();
};
byId("body").onchange = (event) => {
  if (event.target.id === "cut" && event.target.checked) scene.cutTowards(toneOf(view.latest));
  drawScene();
};
addEventListener("resize", draw);
choose(index.structures[0].name);

for (;;) {
  await refresh(view).catch((error) => {
    console.warn(error);
    drawLink(null, results());
  });
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}

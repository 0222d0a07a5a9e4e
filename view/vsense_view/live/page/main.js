// Polls the server, keeps the chosen structure's history, and redraws what has changed.

import { drawCharts } from "./charts.js";
import { byId } from "./format.js";
import { Scene } from "./scene.js";
import { drawHealth, drawLink, sensorHealth } from "./status.js";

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

function choose(name) {
  const { tones } = index.structures.find((each) => each.name === name);
  view = { structure: name, tones, estimates: new Map(), truths: new Map(), count: 0, mesh: 0, field: 0, channels: [], gauges: [] };
  byId("tone").replaceChildren(...tones.map((hertz, k) => new Option(`${Number(hertz.toPrecision(6))} Hz`, k)));
  byId("cut").checked = false;
  document.title = `${name} · vsense`;
  scene.setSurface(null);
  draw();
}

/** The chosen tone of an estimate. A tracked one is not at its configured frequency, only nearest to it. */
function toneOf(estimate) {
  const miss = (tone, hertz) => Math.abs(Math.log(tone.frequency_hz / hertz));
  const chosen = view.tones[byId("tone").value];
  return estimate?.tones.find((tone) => view.tones.every((hertz) => miss(tone, chosen) <= miss(tone, hertz)));
}

function drawScene() {
  const colour = document.querySelector("[name=colour]:checked").value;
  const sensors = sensorHealth(view.channels, view.latest, exclusionWords);
  scene.draw({ colour, deformed: byId("deformed").checked, cut: byId("cut").checked, sensors, gauges: view.gauges, tone: toneOf(view.latest) });
}

function drawNumbers() {
  const estimate = view.latest;
  const sensors = sensorHealth(view.channels, estimate, exclusionWords);
  drawHealth({ estimate, tone: toneOf(estimate), sensors, channels: view.channels.length, words: flagWords });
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
  drawScene();
}

async function refresh(asked) {
  const structure = asked.structure;
  const state = await (await get("state", { structure, since: asked.count })).json();
  if (state.run !== index.run) return location.reload();
  const tone = byId("tone").value;
  const mesh = state.mesh !== asked.mesh && [await binary(await get("surface", { structure })), await (await get("instruments", { structure })).json()];
  const field = (mesh || state.field !== asked.field) && [await binary(await get("field", { structure, tone }))];
  if (asked !== view || tone !== byId("tone").value) return; // the user has chosen another meanwhile

  const before = JSON.stringify([view.latest?.excluded, Boolean(toneOf(view.latest))]);
  for (const [kind, estimate] of state.events) {
    const kept = kind === "truth" ? view.truths : view.estimates;
    kept.set(estimate.start, estimate);
    if (kept.size > index.history) kept.delete(kept.keys().next().value);
    if (kind === "estimate") view.latest = estimate;
  }
  Object.assign(view, { count: state.count, mesh: state.mesh, field: state.field, pause: 1000 * state.pause }, mesh?.[1]);
  if (mesh) scene.setSurface(mesh[0]);
  if (field) scene.setField(field[0]);
  drawLink(state, view.latest);
  if (mesh || state.events.length || field) drawNumbers();
  if (field || before !== JSON.stringify([view.latest?.excluded, Boolean(toneOf(view.latest))])) drawScene();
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
    drawLink(null, view.latest);
  });
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}

// Asks the server twice a second for the overview, or for the structure that the address names, and draws it.

import { byId, fill, table } from "./dom.js";
import { drawChecks, drawModes } from "./model.js";
import { History, Waveforms } from "./panels.js";
import { drawQuality, sensorHealth } from "./quality.js";
import { Scene } from "./scene.js";
import { badge, brokerWords, drawBanner, drawStanding, overviewRow } from "./standing.js";
import { drawTones } from "./tones.js";
import { drawFatigue, drawTotals } from "./totals.js";

const POLL_MS = 500;
const COLUMNS = ["Structure", "Limits", "Least life left", "Worst stress, peak", "Data quality"];

class Unreachable extends Error {}

/** `form` is json or arrayBuffer. Null if the server has nothing. */
async function ask(name, query = {}, form = "json") {
  try {
    const reply = await fetch(`api/${name}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(8000) });
    if (!reply.ok) throw new Error(reply.statusText);
    return reply.status === 204 ? null : await reply[form]();
  } catch (error) {
    throw new Unreachable(error.message);
  }
}

const index = await ask("index");
const [flagWords, exclusionWords] = [index.flags, index.exclusions].map((words) => new Map(Object.entries(words)));
const [scene, gaugeCharts, loadCharts, history] = [new Scene(), new Waveforms("gauge-charts"), new Waveforms("load-charts"), new History("history")];
let shown = null; // the settings of the structure, or undefined for the overview
let wake = () => {};

function open(settings) {
  shown = settings;
  document.title = `${settings?.name ?? "All structures"} · vsense`;
  document.body.className = settings?.band ? "has-broadband" : "";
  byId("title").textContent = settings?.name ?? "";
  byId("overview").hidden = byId("structure").hidden = true;
  fill(byId("standing"));
  for (const panel of [scene, gaugeCharts, loadCharts, history]) panel.reset();
}

async function drawOverview() {
  const { run, problem, structures } = await ask("overview");
  if (run !== index.run) return location.reload();
  byId("overview").hidden = false;
  document.body.classList.remove("stale");
  drawBanner(structures[0].data === "no_broker" && brokerWords(problem));
  fill(byId("standing"));
  fill(byId("structures"), table(COLUMNS, structures.map(overviewRow), "overview"));
}

async function drawStructure(settings) {
  const structure = settings.name;
  const get = (name, query, form) => ask(name, { structure, ...query }, form);
  const getBinary = (name, query) => get(name, query, "arrayBuffer");
  const state = await get("state");
  if (state.run !== index.run) return location.reload();
  byId("structure").hidden = false;
  for (const draw of [drawStanding, drawTotals, drawFatigue, drawModes, drawChecks, drawTones]) draw(state, settings);
  await scene.load(state, get, getBinary);
  const sensors = sensorHealth(state, scene.channels, settings.checks, exclusionWords);
  drawQuality(state, sensors, flagWords);
  await gaugeCharts.draw(state, state.readings.filter((each) => !each.axis), get);
  await scene.draw(state, settings, sensors, gaugeCharts.select.value, getBinary);
  await loadCharts.draw(state, state.readings.filter((each) => each.axis), get);
  await history.draw(state, settings, get);
}

function drawLost(error) {
  const isFault = !(error instanceof Unreachable);
  if (isFault) reportError(error);
  document.body.classList.add("stale", "lost");
  drawBanner(`${isFault ? `This page has failed: ${error.message}.` : "This page cannot reach vsense view."} All that it shows is old.`);
  fill(byId("standing"), badge("unknown", "Limits not known"), badge("lost", isFault ? "Page failed" : "No connection"));
}

for (const name of ["hashchange", "resize", "change"]) addEventListener(name, () => wake());
byId("structure").onclick = ({ target }) => {
  const panel = [gaugeCharts, loadCharts].find((each) => each.show(target.dataset.shows));
  if (!panel) return;
  history.show(target.dataset.shows);
  panel.root.scrollIntoView({ block: "nearest" });
  wake();
};

// One drawing at a time, so that a late answer is never drawn on another structure's page.
for (;;) {
  const pause = new Promise((resolve) => (wake = resolve));
  const settings = index.structures.find(({ name }) => `#${encodeURIComponent(name)}` === location.hash);
  if (settings !== shown) open(settings);
  await (settings ? drawStructure(settings) : drawOverview()).then(() => document.body.classList.remove("lost"), drawLost);
  const timer = setTimeout(wake, POLL_MS);
  await pause;
  clearTimeout(timer);
}

// The panels that show one chosen quantity: a gauge's or a load's waveform and spectrum, and a history.

import { drawHistory, drawSpectrum, drawWaveform } from "./charts.js";
import { byId, offer } from "./dom.js";
import { quantityWords } from "./format.js";

const PERIODS = { hour: "each result (the highest in 5 s)", hours: "each hour", days: "each day", months: "each month" };
const LEAST_SECONDS = { hour: 60, hours: 6 * 3600, days: 7 * 86400, months: 183 * 86400 }; // along the axis

const kindAndName = (key) => [key.slice(0, key.indexOf(" ")), key.slice(key.indexOf(" ") + 1)];

/** Each gauge, force and moment once, by name, so that the list stays still while their order of danger changes. */
function choices(readings) {
  const words = ({ name, kind, quantity }) => `${name}: ${kind === "gauge" ? quantityWords(quantity) : kind}`;
  return [...new Map(readings.map((each) => [`${each.kind} ${each.name}`, words(each)]))].sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true }));
}

class Panel {
  #drawn;

  constructor(id) {
    this.root = byId(id);
    [this.select, this.span] = this.root.querySelectorAll("select");
    this.figures = this.root.querySelectorAll("figure");
    this.select.addEventListener("change", () => (this.isChosen = true));
  }

  reset() {
    this.#drawn = this.isChosen = undefined;
    this.select.replaceChildren();
  }

  show(key) {
    if (![...this.select.options].some((option) => option.value === key)) return false;
    [this.select.value, this.isChosen] = [key, true];
    return true;
  }

  /** Until the user chooses, it follows the `worst`. */
  choose(options, worst) {
    if (options.length) offer(this.select, options);
    if (!this.isChosen && worst) this.select.value = `${worst.kind} ${worst.name}`;
    this.root.hidden = !this.select.value;
    return this.select.value;
  }

  /** Fetches and draws, if the choice, the size or the `version` of the data has changed. */
  async update(version, fetch, draw) {
    const mark = JSON.stringify([this.select.value, this.span.value, this.root.clientWidth, version]);
    if (mark === this.#drawn) return;
    const [kind, name] = kindAndName(this.select.value);
    const data = await fetch({ kind, name, span: this.span.value });
    this.#drawn = mark;
    draw(data, kind, name);
  }
}

const readingOf = (state, kind, name) => state.readings.find((each) => each.kind === kind && each.name === name);
const limitOf = (reading) => (reading?.kind === "gauge" ? reading.limit : null);

export class Waveforms extends Panel {
  async draw(state, readings, get) {
    if (!this.choose(choices(readings), readings[0])) return;
    const { versions: v, segment } = state;
    const version = segment ? [v.broadband, v.waveform, v["truth/waveform"]] : [v.estimate, v.truth];
    await this.update([version, v.mesh], (query) => get("traces", query), (traces, kind, name) => {
      const reading = readingOf(state, kind, name);
      const unit = reading?.unit ?? "";
      drawWaveform(this.figures[0], traces, unit, limitOf(reading));
      drawSpectrum(this.figures[1], traces, unit);
    });
  }
}

export class History extends Panel {
  #span = "hour"; // that the user wants

  constructor(id) {
    super(id);
    this.span.addEventListener("change", () => (this.#span = this.span.value));
  }

  async draw(state, settings, get) {
    const readings = state.readings.filter((each) => each.kind !== "moment");
    const options = [
      ...choices(readings),
      ...settings.fatigue.map((name) => [`damage ${name}`, `${name}: damage`]),
      ...(state.modes?.modes ?? []).map(({ mode }) => [`mode ${mode}`, `natural frequency ${mode}`]),
    ];
    if (!this.choose(options, readings[0])) return;
    const isHourly = /^(damage|mode) /.test(this.select.value);
    this.span.options[0].disabled = isHourly;
    this.span.value = isHourly && this.#span === "hour" ? "hours" : this.#span;
    const [span, v] = [this.span.value, state.versions];
    const version = span === "hour" ? (v.broadband ?? Math.ceil(v.estimate / 4)) : v.history;
    await this.update([version, v.mesh], (query) => get("history", query), (series, kind, name) => {
      const reading = readingOf(state, kind, name);
      const unit = { mode: "Hz", damage: "", force: "N" }[kind] ?? reading?.unit ?? "";
      const absent = span === "hour" ? "Nothing has come since vsense view started." : "The daemon has no such history. It keeps one with broadband, fatigue or limits.";
      const period = span === "hour" && kind === "force" ? `${PERIODS.hour}, on its largest axis` : PERIODS[span] + (kind === "force" ? ", of the net force's size" : "");
      const note = span === "hour" ? "" : "The last is still open, and can be 5 min behind.";
      drawHistory(this.figures[0], series, { unit, limit: limitOf(reading), period, absent, note, leastSeconds: LEAST_SECONDS[span] });
    });
  }
}

// The 3D panel: which field it shows, its colour bar, and its controls.

import { Camera, triple } from "../../drawing/camera.js";
import { followPointers } from "../../drawing/gestures.js";
import { Painter, bandColours } from "../../drawing/painter.js";
import { contoursOf, poseOf, readBody, readField, readScalars } from "./body.js";
import { byId, element, fill, offer, remark, small } from "./dom.js";
import { damage, digits, duration, figures, moment, point, unitFor, withUnit } from "./format.js";
import { BARE, drawPicture } from "./picture.js";
import { toneOf } from "./tones.js";

// From light to dark, so that the worst stands out and the rest keeps its shape.
const RAMP = ["#f6f5c4", "#a1dab4", "#41b6c4", "#225ea8", "#24094a"];
const MOST_NAMED = 6; // gauges: the one in the charts, and the worst
const KINDS = {
  stress: {
    title: "Von Mises stress, RMS", unit: "Pa", note: "At a support or a sharp corner it depends on the mesh.", gaps: "no stress in the model",
    absent: "No stress contour has come. It needs a model with stresses over its surface.",
  },
  damage: { title: "Damage a year", note: "At a weld's toe or a sharp corner it depends on the mesh, and can be many times too high. Take the life from a gauge.", gaps: "left out at supports and loads" },
  displacement: { title: "Displacement, peak", unit: "m" },
  load: { title: "Load per area, peak, smoothed", unit: "Pa" },
  nodal: { title: "Force at each node, peak", unit: "N" },
};

const valueWords = ({ unit }, value) => (unit ? withUnit(value, unit) : `${damage(value)} a year`);

/** A contour comes less often than the numbers beside it, so it says what it is of. */
const sourceWords = ({ start, seconds, curve } = {}) =>
  (curve ? `from ${duration(seconds)}, on the curve ${curve}` : start && `${seconds ? `${seconds} s ` : ""}from ${moment(start).slice(11)}`);

function drawScale(kind, contours, body, magnify, source) {
  if (!contours) return fill(byId("scale"), remark((!source && kind.absent) || "There is no such field now."));
  const { most, worst, edges, bands, hasGaps } = contours;
  const ticks = edges.filter((_, k) => k % 2 === 0).map((edge) => element("span", "", kind.unit ? digits(edge, most) : edge.toExponential(0)));
  const place = worst !== null && `Worst: ${valueWords(kind, most)} at ${point(triple(body.nodes, worst).map((part, k) => part + body.centre[k]))}.`;
  fill(
    byId("scale"),
    element("p", "", element("b", "", kind.title + (kind.unit ? `, ${unitFor(most, kind.unit).label}` : "")), " ", small(sourceWords(source))),
    element("div", "ramp", bandColours(RAMP, bands).map((colour) => element("i", { style: `background: ${colour}` }))),
    element("div", "ticks", ticks),
    remark([place, kind.note, magnify && `Motion × ${magnify.toLocaleString("en")}.`].filter(Boolean).join(" ")),
    hasGaps && element("p", "remark", element("i", { class: "swatch", style: `background: ${BARE}` }), kind.gaps),
  );
}

export class Scene {
  #canvas = byId("scene");
  #frame = 0;

  constructor() {
    try {
      this.painter = new Painter(RAMP);
    } catch (error) { // the numbers need no picture
      return void fill(byId("body"), remark(error.message));
    }
    byId("colour").addEventListener("change", () => (this.isChosen = true));
    byId("fit").onclick = () => this.#fit();
    byId("cut").oninput = byId("cut-at").oninput = () => this.#redraw();
    new ResizeObserver(() => this.#resize()).observe(this.#canvas.parentNode);
  }

  reset() {
    Object.assign(this, { body: null, shown: null, versions: {}, isChosen: false, isMoved: false, channels: [], gauges: [] });
    if (!this.painter) return;
    byId("cut").value = "";
    byId("colour").replaceChildren();
    this.#canvas.width = 0;
  }

  /** What the user has zoomed in on stays, as the panel grows and shrinks with its neighbours. */
  #resize() {
    const [camera, width, height] = [this.camera, this.#canvas.clientWidth, this.#canvas.clientHeight];
    if (!this.isMoved || width !== camera.width) return this.#fit();
    camera.shift(0, (height - camera.height) / 2);
    camera.height = height;
    this.#redraw();
  }

  #fit() {
    this.isMoved = false;
    this.camera?.fit(this.#canvas.clientWidth, this.#canvas.clientHeight);
    this.#redraw();
  }

  #redraw() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      byId("cut-at").hidden = !byId("cut").value;
      const cut = byId("cut").value && { axis: Number(byId("cut").value), share: byId("cut-at").value / 100 };
      if (this.shown && this.camera.width && this.camera.height) drawPicture(this.#canvas, this.painter, this.camera, this.body, { ...this.shown, cut });
    });
  }

  /** The surface and the instruments, if they are new. */
  async load({ versions }, get, getBinary) {
    if (versions.mesh === this.versions.mesh) return;
    const [buffer, instruments] = [await getBinary("surface"), await get("instruments")];
    if (!buffer) return;
    Object.assign(this, instruments, { body: readBody(buffer, instruments), shown: null, versions: { mesh: versions.mesh } });
    this.camera = new Camera(this.body, this.#canvas.clientWidth, this.#canvas.clientHeight);
    const moved = () => {
      this.isMoved = true;
      this.#redraw();
    };
    followPointers(this.#canvas, this.camera, { moved, pointed() {} });
  }

  /** The field that is chosen. Without a result, its last field is not shown as if it still held. */
  async #field(state, settings, getBinary) {
    const v = state.versions;
    const options = [
      state.contours.stress && ["stress", "stress"],
      state.contours.damage && ["damage", "damage"],
      ...["displacement", "load"].flatMap((kind) => settings.tones.map((hertz, k) => [`${kind} ${k}`, `${kind} at ${figures(hertz, 5)} Hz`])),
      !state.contours.stress && ["stress", "stress"],
    ].filter(Boolean);
    if (!this.isChosen) byId("colour").value = "";
    const choice = offer(byId("colour"), options);
    const [name, number] = choice.split(" ");
    const tone = number && toneOf(state.estimate, settings.tones, settings.tones[number]);
    const result = settings.band ? !state.overdue && state.segment : state.estimate;
    const holds = number ? tone : name === "damage" || (result && result.status !== "no_estimate");
    const version = `${choice} ${Boolean(holds)} ${v[number ? "field" : name]}`;
    if (version !== this.versions.field) {
      const buffer = holds && (await getBinary(number ? "field" : name, { tone: number }));
      const field = number && readField(this.body, buffer);
      const values = number ? field?.[name] : readScalars(this.body, buffer);
      const kind = KINDS[name === "load" && field && !field.perArea ? "nodal" : name];
      const [contours, pose] = [values && contoursOf(values, !kind.unit), poseOf(this.body, name === "displacement" && field)];
      drawScale(kind, contours, this.body, pose.magnify, state.contours[number ?? name]);
      this.field = { contours, pose, worstWords: contours && `worst ${valueWords(kind, contours.most)}${name === "stress" ? " RMS" : ""}` };
      this.versions.field = version;
    }
    return { ...this.field, tone };
  }

  async draw(state, settings, sensors, chosen, getBinary) {
    if (!this.painter) return;
    byId("body").classList.toggle("empty", !this.body);
    if (!this.body) return fill(byId("scale"), remark("The structure's shape has not come."));
    const field = await this.#field(state, settings, getBinary);
    byId("body").classList.toggle("live", byId("colour").value !== "damage");
    const names = state.readings.filter((each) => !each.axis).map((each) => each.name);
    const order = [...new Set([...names.filter((name) => chosen === `gauge ${name}`), ...names])];
    const named = order.slice(0, MOST_NAMED);
    const gauges = this.gauges.toSorted((a, b) => order.indexOf(a.name) - order.indexOf(b.name));
    const mark = JSON.stringify([this.versions, named, sensors.map((each) => each.faults.length > 0)]);
    if (mark === this.shown?.mark) return;
    this.shown = { ...field, sensors, gauges, named, mark };
    this.#redraw();
  }
}

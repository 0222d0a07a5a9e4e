// The structure in 3D.

import { amplitude, asLabel, byId, element, point, withUnit } from "./format.js";

const RAMPS = {
  displacement: ["#33406e", "#31688e", "#21918c", "#5ec962", "#fde725"],
  load: ["#3a4659", "#8a3a86", "#d4506a", "#fb9b3f", "#fcf4a3"],
  stress: ["#3a4659", "#2f7fb8", "#8fd3c1", "#f6d35c", "#f0553a"],
};
const TITLES = {
  displacement: ["Displacement amplitude", "m"], load: ["Load per area, smoothed", "Pa"], nodal: ["Force at each node", "N"],
  stress: ["Von Mises stress, RMS over the segment", "Pa"],
};
const SWING = 0.07; // the largest drawn displacement, as a share of the body's size

const columns = (rows) => ({ x: rows.map((row) => row[0]), y: rows.map((row) => row[1]), z: rows.map((row) => row[2]) });
const largest = (values) => values.reduce((most, value) => Math.max(most, value), 0);

export class Scene {
  #div = byId("scene");
  #held = false;
  #camera = null;

  constructor() {
    // Redrawing would snatch the body out of the user's hand.
    this.#div.addEventListener("pointerdown", () => (this.#held = true), true);
    for (const name of ["pointerup", "pointercancel"]) addEventListener(name, () => (this.#held = false), true);
  }

  setSurface(buffer) {
    this.field = this.stress = this.points = this.#camera = null;
    if (!buffer) return Plotly.purge(this.#div);
    const [count, triangles, lines, marked] = new Uint32Array(buffer, 0, 4);
    this.points = new Float32Array(buffer, 16, 3 * count);
    const cells = new Uint32Array(buffer, 16 + 12 * count);
    this.triangles = cells.subarray(0, 3 * triangles);
    this.lines = cells.subarray(3 * triangles, 3 * triangles + 2 * lines);
    this.marked = cells.subarray(cells.length - marked);
    const along = [0, 1, 2].map((axis) => this.points.filter((_, k) => k % 3 === axis));
    this.low = along.map((values) => values.reduce((a, b) => Math.min(a, b)));
    this.high = along.map((values) => values.reduce((a, b) => Math.max(a, b)));
    this.size = Math.max(...this.high.map((end, axis) => end - this.low[axis])) || 1; // one point has no size
    this.nearest = new Map();
  }

  setField(buffer) {
    const count = (this.points?.length ?? 0) / 3;
    if (buffer?.byteLength !== 20 * count + 4) return void (this.field = null);
    const part = (first, width) => new Float32Array(buffer, 4 * first * count, width * count);
    this.field = { shape: part(0, 3), displacement: part(3, 1), load: part(4, 1), perArea: new Float32Array(buffer, 20 * count)[0] > 0 };
  }

  setStress(buffer) {
    this.stress = buffer && 3 * buffer.byteLength === this.points?.byteLength ? new Float32Array(buffer) : null;
  }

  /** Cutting keeps the half that holds the load, and looks into it. */
  cutTowards(tone) {
    if (!this.points) return;
    const load = Object.values(tone?.loads ?? {})[0];
    const offset = [0, 1].map((axis) => ((load?.patches?.[0]?.position ?? load?.centre)?.[axis] ?? this.high[axis]) - (this.low[axis] + this.high[axis]) / 2);
    const axis = Math.abs(offset[0]) >= Math.abs(offset[1]) ? 0 : 1;
    this.cut = { axis, side: Math.sign(offset[axis]) || 1 };
    const eye = [-0.3, -0.3, 0.25];
    eye[axis] = -this.cut.side;
    this.#camera = this.#looking(eye);
  }

  #looking(direction) {
    const sides = this.high.map((end, axis) => (end - this.low[axis]) / this.size);
    // A slender or upright body needs room for its swing and its arrows too.
    const reach = Math.max(1.2 * Math.hypot(...sides), 1.4, 1.9 * sides[2]);
    const distance = (reach * Math.max(1, (0.95 * this.#div.clientHeight) / this.#div.clientWidth)) / Math.hypot(...direction);
    return { eye: Object.fromEntries(direction.map((part, axis) => ["xyz"[axis], part * distance])) };
  }

  /** Where a point of the body is drawn: it moves with the nearest node. */
  #moved(at, magnify) {
    if (!magnify) return at;
    const key = at.map((part) => (part / this.size).toFixed(3)).join();
    if (!this.nearest.has(key)) {
      let [best, least] = [0, Infinity];
      for (let k = 0; k < this.points.length; k += 3) {
        const gap = (this.points[k] - at[0]) ** 2 + (this.points[k + 1] - at[1]) ** 2 + (this.points[k + 2] - at[2]) ** 2;
        if (gap < least) [best, least] = [k, gap];
      }
      if (this.nearest.size > 2000) this.nearest.clear();
      this.nearest.set(key, best);
    }
    return at.map((part, axis) => part + magnify * this.field.shape[this.nearest.get(key) + axis]);
  }

  /** Its surface, beams and points, on one colour scale. */
  #body(values, top, ramp, magnify, isKept) {
    const count = this.points.length / 3;
    const along = (axis) => Float32Array.from({ length: count }, (_, k) => this.points[3 * k + axis] + (magnify ? magnify * this.field.shape[3 * k + axis] : 0));
    const [x, y, z] = [0, 1, 2].map(along);
    const intensity = values ?? new Float32Array(count);
    const scale = { cmin: 0, cmax: top || 1, showscale: false, colorscale: ramp.map((colour, k) => [k / (ramp.length - 1), colour]) };
    const isShown = (node) => isKept(this.points.subarray(3 * node, 3 * node + 3));
    const corners = [[], [], []];
    for (let k = 0; k < this.triangles.length; k += 3) {
      if (isShown(this.triangles[k])) corners.forEach((list, corner) => list.push(this.triangles[k + corner]));
    }
    const ends = []; // a null lifts the pen
    for (let k = 0; k < this.lines.length; k += 2) {
      if (isShown(this.lines[k]) || isShown(this.lines[k + 1])) ends.push(this.lines[k], this.lines[k + 1], null);
    }
    const marked = [...this.marked].filter(isShown);
    const through = (nodes) => ({ type: "scatter3d", hoverinfo: "skip", ...columns(nodes.map((node) => (node === null ? [null, null, null] : [x[node], y[node], z[node]]))) });
    const coloured = (nodes) => ({ ...scale, color: nodes.map((node) => intensity[node] ?? 0) });
    const alone = !this.triangles.length && !this.lines.length;
    return [
      corners[0].length && {
        name: "surface", type: "mesh3d", x, y, z, i: corners[0], j: corners[1], k: corners[2], intensity, ...scale, hoverinfo: "skip", flatshading: true,
        lighting: { ambient: 0.72, diffuse: 0.5, specular: 0.08, facenormalsepsilon: 0, vertexnormalsepsilon: 0 },
        lightposition: { x: 1e4, y: 2e4, z: 5e4 },
      },
      ends.length && { name: "lines", mode: "lines", ...through(ends), line: { ...coloured(ends), width: this.triangles.length ? 6 : 12 } },
      marked.length && {
        name: "points", mode: "markers", ...through(marked),
        marker: { ...coloured(marked), symbol: "square", size: alone && marked.length < 30 ? 10 : 5, line: { color: "#93a3b6", width: 1 } },
      },
    ].filter(Boolean);
  }

  /** An arrow to each located load, or else to each region's centre. A load swings both ways along it. */
  #arrows(tone, magnify) {
    const loads = Object.values(tone?.loads ?? {}).flatMap((load) => {
      const likely = (load.patches ?? []).filter((patch) => patch.probability >= 0.5);
      return likely.length ? likely : [{ position: load.centre, force: load.force }];
    });
    const strongest = largest(loads.map((load) => Math.hypot(...load.force.flat())));
    return loads.flatMap(({ position, force }) => {
      const lead = force.reduce((a, b) => (amplitude(a) >= amplitude(b) ? a : b));
      const reach = (0.17 * this.size) / (amplitude(lead) * strongest);
      const along = force.map(([re, im]) => reach * (re * lead[0] + im * lead[1]));
      if (!(Math.hypot(...along) > 0.005 * this.size)) return [];
      const at = this.#moved(position, magnify);
      const ends = [-1, 1].map((side) => at.map((part, axis) => part + side * along[axis]));
      const heads = Object.fromEntries([..."uvw"].map((name, axis) => [name, [-along[axis], along[axis]]]));
      const text = `${withUnit(Math.hypot(...force.flat()), "N")} at ${point(position)}`;
      return [
        { type: "scatter3d", mode: "lines", ...columns(ends), line: { color: "#fff", width: 5 }, hoverinfo: "text", text },
        { type: "cone", ...columns(ends), ...heads, anchor: "tip", sizemode: "scaled", sizeref: 0.14, showscale: false, hoverinfo: "skip", colorscale: [[0, "#fff"], [1, "#fff"]] },
      ];
    });
  }

  /** `sensors` have a `name`, `at` and `faults`. With no `tone`, or no `segment`, its last field is not shown as if it still held. */
  draw({ colour, deformed, cut, sensors, gauges, tone, segment }) {
    if (!this.points || this.#held) return;
    const field = tone ? this.field : null;
    const values = colour === "stress" ? (segment ? this.stress : null) : field?.[colour];
    const top = values ? largest(values) : 0;
    const swing = field && deformed ? largest(field.displacement) : 0;
    const magnify = swing ? Number(((SWING * this.size) / swing).toPrecision(2)) : 0;
    const { axis, side } = (cut && this.cut) || {};
    const isKept = (at) => !side || side * (at[axis] - (this.low[axis] + this.high[axis]) / 2) >= 0;
    const markers = (things, marker, describe) => {
      const kept = things.filter((thing) => isKept(thing.at));
      const at = columns(kept.map((thing) => this.#moved(thing.at, magnify)));
      return { type: "scatter3d", mode: "markers", ...at, marker: { line: { color: "#0c1117", width: 1 }, ...marker }, hoverinfo: "text", text: kept.map((thing) => asLabel(describe(thing))) };
    };
    const data = [
      ...this.#body(values, top, RAMPS[colour], magnify, isKept),
      markers(sensors.filter((each) => !each.faults.length), { size: 5, color: "#3ddc97" }, (each) => each.name),
      markers(sensors.filter((each) => each.faults.length), { size: 8, color: "#ff6b6b" }, (each) => each.faults.join("; ")),
      markers(gauges, { size: 4, color: "#4cc3ff", symbol: "diamond" }, (each) => `${each.name}: ${each.quantity}`),
      ...this.#arrows(tone, magnify),
    ];
    const margin = 0.25 * this.size;
    const scene = { aspectmode: "manual", aspectratio: {}, uirevision: "kept" };
    for (const [k, name] of [..."xyz"].entries()) {
      scene[`${name}axis`] = { visible: false, showspikes: false, range: [this.low[k] - margin, this.high[k] + margin] };
      scene.aspectratio[name] = (this.high[k] - this.low[k] + 2 * margin) / this.size;
    }

    // The key comes first, for the picture gets the room that it leaves.
    const [title, unit] = TITLES[colour === "load" && !(field?.perArea ?? this.triangles.length) ? "nodal" : colour];
    byId("scale-title").textContent = title;
    byId("ramp").style.background = `linear-gradient(to right, ${RAMPS[colour].join()})`;
    byId("ticks").replaceChildren(...(values ? [0, top / 2, top].map((value) => withUnit(value, unit)) : ["no field"]).map((text) => element("span", "", text)));
    byId("magnified").textContent = magnify ? `motion × ${magnify.toLocaleString("en")}` : "";

    const first = !this.#div.data;
    // Plotly ignores a drag for half a second after each drawing that says "turntable". The mode lasts, so it is said once.
    scene.dragmode = first ? "turntable" : "pan";
    scene.camera = this.#camera ?? (first ? this.#looking([1, -1.25, 0.7]) : this.#div._fullLayout.scene._scene.getCamera());
    this.#camera = null;
    const box = { width: this.#div.clientWidth, height: this.#div.clientHeight };
    Plotly.react(this.#div, data, { scene, ...box, showlegend: false, margin: { l: 0, r: 0, t: 0, b: 0 }, paper_bgcolor: "#141b24" }, { displayModeBar: false });
    this.#div._fullLayout.scene._scene.camera.keyBindingMode = "rotate";
  }
}

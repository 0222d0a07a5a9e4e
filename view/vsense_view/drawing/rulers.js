// What is written on the picture: labels, coordinates along the body's box, and the axes' directions.

import { boxCorners } from "./camera.js";

export const AXIS_COLOURS = ["#d62728", "#1f8a2c", "#1f5fd6"];
export const AROUND = [[0.8, -0.6], [-0.8, -0.6], [0.8, 0.6], [-0.8, 0.6], [0, -1], [0, 1], [1, 0], [-1, 0]]; // a label's directions
const [RULE, FIGURES] = ["#aab5c2", "#5a6878"];

/** Draws on a 2D canvas, and writes no label over another or beyond the edge. */
export class Pen {
  #taken = [];

  constructor(context, camera) {
    Object.assign(this, { context, camera });
    Object.assign(context, { font: "12px system-ui, sans-serif", textAlign: "center", textBaseline: "middle", lineJoin: "round", lineCap: "round" });
  }

  line(from, to, colour, width = 1) {
    const context = Object.assign(this.context, { strokeStyle: colour, lineWidth: width });
    context.beginPath();
    context.moveTo(from[0], from[1]);
    context.lineTo(to[0], to[1]);
    context.stroke();
  }

  /** No label will cover this square. */
  reserve(middle, half) {
    this.#taken.push({ middle: middle.slice(0, 2), half: [half, half] });
  }

  /** Beside `at`, in the first of the `directions` that has room. */
  label(text, at, directions, gap, colour) {
    const half = [this.context.measureText(text).width / 2 + 2, 7];
    const sides = [this.camera.width, this.camera.height];
    for (const direction of directions) {
      const away = gap + Math.abs(direction[0]) * half[0] + Math.abs(direction[1]) * half[1];
      const middle = direction.map((part, k) => at[k] + part * away);
      if (middle.some((part, k) => part < half[k] || part > sides[k] - half[k])) continue;
      if (this.#taken.some((other) => middle.every((part, k) => Math.abs(part - other.middle[k]) < half[k] + other.half[k]))) continue;
      this.#taken.push({ middle, half });
      Object.assign(this.context, { strokeStyle: "#fff", lineWidth: 4, fillStyle: colour });
      this.context.strokeText(text, ...middle);
      return this.context.fillText(text, ...middle);
    }
  }
}

export function drawTriad(pen) {
  const { rows, height } = pen.camera;
  const origin = [38, height - 36];
  AXIS_COLOURS.forEach((colour, axis) => {
    const along = [rows[0][axis], -rows[1][axis]];
    const tip = origin.map((part, k) => part + 20 * along[k]);
    pen.line(origin, tip, colour, 2);
    pen.label("xyz"[axis], tip, [along.map((part) => part / (Math.hypot(...along) || 1))], 1, colour);
  });
}

/** Round values from `low` to `high`, at least `least` apart. */
function ticksBetween(low, high, least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= least);
  const [first, last] = [Math.ceil(low / step - 1e-4), Math.floor(high / step + 1e-4)];
  return Array.from({ length: last - first + 1 }, (_, k) => Number(((first + k) * step).toPrecision(12)));
}

/** One for each axis that is long enough to read, `gap` pixels off the box's lowest or leftmost edge, where it crosses nothing. */
export function drawRulers(pen, body, gap) {
  const corners = boxCorners(body).map((at) => pen.camera.project(at));
  body.half.forEach((half, axis) => {
    const along = [0, 1].map((k) => corners[1 << axis][k] - corners[0][k]);
    const length = Math.hypot(...along);
    if (length < 45 || length > 2e4) return;
    const side = (Math.abs(along[0]) < 0.05 * length ? Math.sign(along[1]) : Math.sign(along[0])) / length;
    const outward = [-side * along[1], side * along[0]];
    const reach = (corner) => corner[0] * outward[0] + corner[1] * outward[1];
    const start = corners.filter((_, corner) => !((corner >> axis) & 1)).reduce((a, b) => (reach(b) > reach(a) ? b : a));
    const at = (share, off) => along.map((part, k) => start[k] + share * part + (gap + off) * outward[k]);
    const low = body.centre[axis] - half;
    pen.line(at(0, 0), at(1, 0), RULE);
    for (const value of ticksBetween(low, low + 2 * half, 2 * half * Math.min(48 / length, 0.4))) {
      const share = (value - low) / (2 * half);
      pen.line(at(share, 0), at(share, 4), RULE);
      pen.label(String(value), at(share, 4), [outward], 1, FIGURES);
    }
    pen.label(`${"xyz"[axis]} (${body.unit})`, at(0.5, 0), [outward], 22 + 14 * Math.abs(outward[0]), FIGURES);
  });
}

// A parallel projection that turns about the model's upright.

export const SWING = 0.075; // the largest drawn displacement, as a share of the body's size
const MARGIN = 40; // pixels, for rulers and labels

export const triple = (values, k) => [values[3 * k], values[3 * k + 1], values[3 * k + 2]];
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const normalised = (a) => a.map((part) => part / Math.hypot(...a));
const mix = (p, a, q, b) => a.map((part, k) => p * part + q * b[k]);

/** The corners of the body's box. Bit k of a corner's number is its side along axis k. */
export const boxCorners = (body) => Array.from({ length: 8 }, (_, corner) => body.half.map((half, k) => ((corner >> k) & 1 ? half : -half)));

export class Camera {
  constructor(body, width, height) {
    this.body = body;
    this.up = normalised(body.up);
    this.north = normalised(cross(this.up, Math.abs(this.up[0]) < 0.9 ? [1, 0, 0] : [0, 1, 0]));
    this.east = cross(this.north, this.up);
    // On a narrow screen, a long body is larger when it runs away from the viewer.
    const scales = [0.6, 1.0].map((azimuth) => {
      this.#face(azimuth, width < 1.2 * height ? 0.65 : 0.5);
      this.fit(width, height);
      return this.scale;
    });
    this.#face(width < 500 && scales[1] > 1.15 * scales[0] ? 1.0 : 0.6, this.elevation);
    this.fit(width, height);
  }

  /** `rows` are the directions to the right, upward, and to the viewer. */
  #face(azimuth, elevation) {
    Object.assign(this, { azimuth, elevation });
    const right = mix(Math.cos(azimuth), this.east, Math.sin(azimuth), this.north);
    const near = mix(Math.cos(elevation), cross(right, this.up), Math.sin(elevation), this.up);
    this.rows = [right, cross(near, right), near];
  }

  /** Makes the body as large as leaves it whole, in every mode. */
  fit(width, height) {
    const { size, markers } = this.body;
    const places = [...boxCorners(this.body), ...markers.flatMap(({ at, labels }) => labels.map((_, k) => triple(at, k)))];
    const scales = [width, height].map((side, k) => {
      const reach = Math.max(...places.map((at) => Math.abs(dot(this.rows[k], at))), 0.1 * size);
      return Math.min((side / 2 - MARGIN) / reach, (side / 2 - 12) / (reach + SWING * size));
    });
    Object.assign(this, { width, height, scale: Math.max(Math.min(...scales), 1 / size), origin: [width / 2, height / 2] });
  }

  turn(dx, dy) {
    this.#face(this.azimuth - dx / 150, Math.min(Math.max(this.elevation + dy / 150, -Math.PI / 2), Math.PI / 2));
  }

  shift(dx, dy) {
    this.origin = [this.origin[0] + dx, this.origin[1] + dy];
  }

  zoom(factor, about) {
    const pixels = this.scale * factor * this.body.size;
    if (!(pixels > 20 && pixels < 1e6)) return;
    this.scale *= factor;
    this.origin = mix(factor, this.origin, 1 - factor, about);
  }

  /** In pixels: from the left, from the top, and towards the viewer. */
  project(at) {
    const { rows, scale, origin } = this;
    return [origin[0] + scale * dot(rows[0], at), origin[1] - scale * dot(rows[1], at), scale * dot(rows[2], at)];
  }

  projectAll(places) {
    const pixels = new Float32Array(places.length);
    for (let k = 0; 3 * k < places.length; k++) pixels.set(this.project(triple(places, k)), 3 * k);
    return pixels;
  }
}

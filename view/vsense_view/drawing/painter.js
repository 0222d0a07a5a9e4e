// Triangles, lines and dots with hidden parts removed, through WebGL. Places are in pixels, as the camera gives them.

export const RAMP = ["#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"];
const FORMS = ["flat", "shaded", "circle", "square", "diamond"];
const MANY_ENDS = 40_000; // beyond it, WebGL's own lines: they are quicker than strips, but uneven

const VERTEX_SHADER = `#version 300 es
in vec3 place;
in float level;
uniform vec3 box;
uniform float lift, size;
out vec3 at;
out float share;
void main() {
  at = place;
  share = level;
  gl_Position = vec4(2. * place.x / box.x - 1., 1. - 2. * place.y / box.y, -(place.z + lift) / box.z, 1);
  gl_PointSize = size;
}`;

const FRAGMENT_SHADER = `#version 300 es
precision highp float;
in vec3 at;
in float share;
uniform int form;
uniform bool graded;
uniform vec4 colour;
uniform vec3 ramp[5];
uniform float bands;
uniform vec4 cut;
uniform bool solid;
out vec4 pixel;
void main() {
  float light = abs(dot(normalize(cross(dFdx(at), dFdy(at))), normalize(vec3(-0.25, -0.75, 0.6))));
  if (dot(cut.xyz, at) > cut.w) discard;
  float level = clamp(share, 0., 1.);
  if (bands > 0.) level = min(floor(level * bands), bands - 1.) / (bands - 1.);
  float along = 3.999 * level;
  vec3 own = graded && share > -1e-3 ? mix(ramp[int(along)], ramp[int(along) + 1], fract(along)) : colour.rgb;
  if (form == 1) own *= mix(graded && bands > 0. ? 0.85 : 0.62, 1., light);
  // The inside of a solid's surface shows only through a cut, and there it covers the section exactly.
  if (form == 1 && solid && !gl_FrontFacing) own = vec3(0.45, 0.47, 0.5);
  if (form > 1) {
    vec2 off = abs(2. * gl_PointCoord - 1.);
    float radius = form == 2 ? length(off) : form == 3 ? max(off.x, off.y) : off.x + off.y;
    if (radius > 1.) discard;
    if (radius > 0.8) own *= 0.6;
  }
  pixel = vec4(own, 1) * colour.a;
}`;

const channelsOf = (colour) => [1, 3, 5].map((k) => parseInt(colour.slice(k, k + 2), 16) / 255);

export const counting = (length) => Uint32Array.from({ length }, (_, k) => k);

/** The colour of each of so many bands, as the shader mixes it. */
export function bandColours(ramp, bands) {
  return Array.from({ length: bands }, (_, band) => {
    const along = (3.999 * band) / (bands - 1);
    const [low, high] = ramp.slice(Math.floor(along)).map(channelsOf);
    return `rgb(${low.map((part, k) => Math.round(255 * (part + (along % 1) * (high[k] - part)))).join(", ")})`;
  });
}

export class Painter {
  canvas = document.createElement("canvas");
  #gl = this.canvas.getContext("webgl2");

  constructor(ramp = RAMP) {
    const gl = this.#gl;
    if (!gl) throw new Error("This browser has no WebGL 2, which the picture needs.");
    this.canvas.addEventListener("webglcontextlost", (event) => event.preventDefault());
    this.canvas.addEventListener("webglcontextrestored", () => location.reload());
    const program = gl.createProgram();
    for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(program, shader);
    }
    ["place", "level"].forEach((name, slot) => gl.bindAttribLocation(program, slot, name));
    gl.linkProgram(program);
    gl.useProgram(program);
    this.uniforms = Object.fromEntries(["box", "lift", "size", "form", "graded", "colour", "ramp", "bands", "cut", "solid"].map((name) => [name, gl.getUniformLocation(program, name)]));
    this.buffers = [gl.createBuffer(), gl.createBuffer()];
    gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
    gl.uniform3fv(this.uniforms.ramp, ramp.flatMap(channelsOf));
    for (const feature of [gl.BLEND, gl.DEPTH_TEST, gl.POLYGON_OFFSET_FILL]) gl.enable(feature);
    gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
    gl.polygonOffset(1.5, 1); // so that an edge shows on its own face
  }

  begin(camera, density) {
    const gl = this.#gl;
    const [width, height] = [camera.width, camera.height].map((side) => Math.round(side * density));
    if (this.canvas.width !== width || this.canvas.height !== height) Object.assign(this.canvas, { width, height });
    this.density = density;
    gl.viewport(0, 0, width, height);
    gl.depthMask(true);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.uniform3f(this.uniforms.box, camera.width, camera.height, 4 * camera.scale * camera.body.size + 100);
  }

  /**
   * `levels` colour it by the ramp, in so many `bands` or smoothly, and one below 0 leaves its own `colour`. `lift` brings it
   * nearer, in pixels. With `through`, nothing hides it. A `cut` [a, b, c, d] leaves out where a x + b y + c z > d.
   */
  #draw(primitive, places, cells, style) {
    const { form = "flat", colour = "#000000", levels = null, bands = 0, alpha = 1, size = 1, lift = 0, through = false, cut, solid } = style;
    const gl = this.#gl;
    if (!cells.length) return;
    [places, levels].forEach((values, slot) => {
      if (!values) return gl.disableVertexAttribArray(slot);
      gl.bindBuffer(gl.ARRAY_BUFFER, this.buffers[slot]);
      gl.bufferData(gl.ARRAY_BUFFER, values, gl.STREAM_DRAW);
      gl.enableVertexAttribArray(slot);
      gl.vertexAttribPointer(slot, slot ? 1 : 3, gl.FLOAT, false, 0, 0);
    });
    gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, cells, gl.STREAM_DRAW);
    gl.uniform1i(this.uniforms.form, FORMS.indexOf(form));
    gl.uniform1i(this.uniforms.graded, levels ? 1 : 0);
    gl.uniform4f(this.uniforms.colour, ...channelsOf(colour), alpha);
    gl.uniform1f(this.uniforms.size, size * this.density);
    gl.uniform1f(this.uniforms.lift, lift);
    gl.uniform1f(this.uniforms.bands, bands);
    gl.uniform4fv(this.uniforms.cut, cut ?? [0, 0, 0, 1]);
    gl.uniform1i(this.uniforms.solid, cut && solid ? 1 : 0);
    gl.depthFunc(through ? gl.ALWAYS : gl.LEQUAL);
    gl.depthMask(alpha === 1 && !through);
    gl.drawElements(primitive, cells.length, gl.UNSIGNED_INT, 0);
  }

  faces(places, triangles, style) {
    this.#draw(this.#gl.TRIANGLES, places, triangles, { form: "shaded", ...style });
  }

  hairlines(places, pairs, style) {
    if (pairs.length < MANY_ENDS) return this.beams(places, pairs, { size: 1, lift: 0.8, ...style });
    this.#draw(this.#gl.LINES, places, pairs, { lift: 0.6, ...style });
  }

  dots(places, nodes, style) {
    this.#draw(this.#gl.POINTS, places, nodes, { form: "circle", lift: 1.5 * style.size, ...style });
  }

  /** WebGL's lines are one pixel wide, so a beam is a strip that faces the viewer. */
  beams(places, pairs, style) {
    const [corners, triangles] = [new Float32Array(6 * pairs.length), new Uint32Array(3 * pairs.length)];
    for (let k = 0; k < pairs.length; k += 2) {
      const [a, b] = [3 * pairs[k], 3 * pairs[k + 1]];
      const [dx, dy] = [places[b] - places[a], places[b + 1] - places[a + 1]];
      const half = style.size / 2 / (Math.hypot(dx, dy) || 1);
      [[a, half], [a, -half], [b, half], [b, -half]].forEach(([end, side], corner) => {
        corners.set([places[end] - side * dy, places[end + 1] + side * dx, places[end + 2]], 6 * k + 3 * corner);
      });
      triangles.set([0, 1, 2, 1, 2, 3].map((corner) => 2 * k + corner), 3 * k);
    }
    const levels = style.levels && Float32Array.from({ length: 2 * pairs.length }, (_, k) => style.levels[pairs[k >> 1]]);
    this.#draw(this.#gl.TRIANGLES, corners, triangles, { lift: style.size, ...style, levels });
  }
}

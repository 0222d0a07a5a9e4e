// The whole picture: the body, a chosen group, and what the structure file put on it.

import { cellsIn, holds } from "./body.js";
import { dot, triple } from "../../drawing/camera.js";
import { counting } from "../../drawing/painter.js";
import { AROUND, AXIS_COLOURS, Pen, drawRulers, drawTriad } from "../../drawing/rulers.js";

const [SURFACE, BEAM, EDGE, GHOST, CHOSEN] = ["#d9e1ea", "#6f8299", "#2c3a4a", "#8795a6", "#ff8c00"];
const LOAD_COLOURS = ["#d81b60", "#8e24aa", "#8d6200", "#00838f"];
const MARKER_STYLES = {
  supports: { form: "square", colour: "#1d2733", size: 7 },
  attached: { form: "diamond", colour: "#b45309", size: 8 },
  load: { form: "circle", size: 13 },
  sensors: { form: "circle", colour: "#0a7d4f", size: 9 },
  gauges: { form: "diamond", colour: "#1565c0", size: 13 },
};

const pointSize = (body) => (body.triangles.length || body.lines.length || body.points.length > 30 ? 10 : 26);
const beamSize = (body) => (body.triangles.length || body.lines.length > 2000 ? 3 : 5);
const clearance = (body) => pointSize(body) / 2 + 2; // pixels from a node to what is written beside it

export function markerStyle(body, markers) {
  const turn = body.markers.filter((each) => each.kind === "load").indexOf(markers) % LOAD_COLOURS.length;
  const crowded = markers.nearest.length > 20 && !markers.labels.length;
  return { colour: LOAD_COLOURS[turn], ...MARKER_STYLES[markers.kind], ...(crowded && { size: 5 }) };
}

/** A group as it is drawn: its whole cells, and as dots the nodes that those leave out. */
export function highlightOf(body, group) {
  const [triangles, lines, points] = [cellsIn(group, body.triangles, 3), cellsIn(group, body.lines, 2), cellsIn(group, body.points, 1)];
  const covered = new Uint8Array(body.nodes.length / 3);
  for (const cells of [triangles, lines, points]) cells.forEach((node) => (covered[node] = 1));
  return { triangles, lines, points, loose: counting(covered.length).filter((node) => holds(group, node) && !covered[node]) };
}

/** Edges fade as they crowd, so that a fine mesh does not turn black. */
function edgeAlpha(nodes, edges) {
  let sum = 0;
  for (let k = 0; k < edges.length; k += 2) sum += Math.hypot(nodes[3 * edges[k]] - nodes[3 * edges[k + 1]], nodes[3 * edges[k] + 1] - nodes[3 * edges[k + 1] + 1]);
  return Math.min(0.05 + sum / edges.length / 20, 0.4);
}

function paintBody(painter, body, nodes, rest, { pose: { levels }, hidden, highlight }) {
  const [point, beam] = [pointSize(body), beamSize(body)];
  if (!hidden.has("body")) painter.faces(nodes, body.triangles, { colour: SURFACE, levels });
  // A group on the far side shows through, paler.
  for (const pass of highlight ? [{ through: true, alpha: 0.25 }, {}] : []) painter.faces(nodes, highlight.triangles, { colour: CHOSEN, ...pass });
  if (!hidden.has("cells")) painter.hairlines(nodes, body.edges, { colour: EDGE, alpha: edgeAlpha(nodes, body.edges) });
  painter.hairlines(nodes, body.outline, { colour: EDGE, alpha: 0.6 });
  if (levels) {
    for (const pairs of [body.outline, body.lines]) painter.hairlines(rest, pairs, { colour: GHOST, alpha: 0.8 });
    painter.dots(rest, body.points, { form: "square", colour: GHOST, alpha: 0.25, size: point, lift: 0 });
  }
  if (!hidden.has("body")) {
    painter.beams(nodes, body.lines, { colour: BEAM, levels, size: beam });
    painter.dots(nodes, body.points, { form: "square", colour: BEAM, levels, size: point });
  }
  if (!hidden.has("cells") && body.lines.length < 2000) painter.dots(nodes, body.lines, { colour: EDGE, levels, size: beam + 2 });
  if (!highlight) return;
  painter.beams(nodes, highlight.lines, { colour: CHOSEN, size: beam + 3, through: true });
  painter.dots(nodes, highlight.points, { form: "square", colour: CHOSEN, size: point + 4, through: true });
  painter.dots(nodes, highlight.loose, { colour: CHOSEN, size: highlight.loose.length > 40 ? 6 : 13, through: true });
}

function writeLabels(pen, body, markers, places) {
  const { rows, width } = pen.camera;
  markers.axes.forEach((channels, k) => {
    const at = triple(places, k);
    channels.forEach(([axis, direction], index) => {
      const [dx, dy] = [dot(rows[0], direction), -dot(rows[1], direction)];
      const along = (pixels) => [at[0] + pixels * dx, at[1] + pixels * dy];
      pen.line(along(6), along(width < 500 ? 16 : 26), AXIS_COLOURS[{ x: 0, y: 1, z: 2 }[axis]] ?? AXIS_COLOURS[index % 3], 2);
    });
  });
  markers.labels.forEach((text, k) => pen.label(text, triple(places, k), AROUND, clearance(body), markerStyle(body, markers).colour));
}

/** The sets of markers that show, with their places. A load would hide a mode's colours. */
export const shownMarkers = (body, { pose, hidden }) =>
  body.markers.map((markers, k) => [markers, pose.markers[k]]).filter(([markers]) => !hidden.has(markers) && !(pose.levels && markers.kind === "load"));

/** `state` has the `pose`, the set of what is `hidden`, and a group's `highlight`. */
export function drawPicture(canvas, painter, camera, body, state) {
  const density = Math.min(Math.max(devicePixelRatio, 1), 2);
  const nodes = camera.projectAll(state.pose.nodes);
  const rest = state.pose.levels ? camera.projectAll(body.nodes) : nodes;
  const shown = shownMarkers(body, state).map(([markers, at]) => [markers, camera.projectAll(at)]);
  painter.begin(camera, density);
  paintBody(painter, body, nodes, rest, state);
  for (const [markers, places] of shown) {
    // Nearer than a mass or a load in the same place.
    const style = { ...markerStyle(body, markers), ...(markers.labels.length && { lift: 21 }) };
    if (!body.triangles.length) style.through = true;
    for (const pass of [{ through: true, alpha: 0.35 }, {}]) painter.dots(places, counting(places.length / 3), { ...style, ...pass });
  }

  Object.assign(canvas, { width: painter.canvas.width, height: painter.canvas.height });
  const pen = new Pen(canvas.getContext("2d"), camera);
  pen.context.scale(density, density);
  if (state.pose.levels) for (const node of body.points) pen.line(triple(rest, node), triple(nodes, node), GHOST, 1.5);
  pen.context.drawImage(painter.canvas, 0, 0, camera.width, camera.height);
  drawTriad(pen);
  for (const [markers, places] of shown) writeLabels(pen, body, markers, places);
  if (!state.pose.levels) drawRulers(pen, body, clearance(body) + 2);
}

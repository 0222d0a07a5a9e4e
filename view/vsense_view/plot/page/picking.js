// What is under the pointer.

import { holds } from "./body.js";
import { triple } from "../../drawing/camera.js";
import { shownMarkers } from "./picture.js";

/** A hit has the `cell`'s nodes, the `weights` of the place among them, and its `depth`, which is greater when nearer. */
const hitOf = (pixels, cell, weights) => ({ cell, weights, depth: cell.reduce((sum, node, k) => sum + weights[k] * pixels[3 * node + 2], 0) });

function faceAt(pixels, triangles, [x, y]) {
  // Twice the signed area between the pointer and two nodes.
  const area = (a, b) => (pixels[3 * a] - x) * (pixels[3 * b + 1] - y) - (pixels[3 * b] - x) * (pixels[3 * a + 1] - y);
  let front = null;
  for (let k = 0; k < triangles.length; k += 3) {
    const [a, b, c] = [triangles[k], triangles[k + 1], triangles[k + 2]];
    const [u, v, w] = [area(b, c), area(c, a), area(a, b)];
    const whole = u + v + w;
    if (!whole || u * whole < 0 || v * whole < 0 || w * whole < 0) continue;
    const hit = hitOf(pixels, [a, b, c], [u / whole, v / whole, w / whole]);
    if (!front || hit.depth > front.depth) front = hit;
  }
  return front;
}

/** The nearest within `reach` of cells with one or two nodes, of those that are not behind `depth`. */
function lineAt(pixels, cells, width, [x, y], reach, depth) {
  let nearest = null;
  for (let k = 0; k < cells.length; k += width) {
    const cell = [cells[k], cells[k + width - 1]];
    const [a, b] = cell.map((node) => triple(pixels, node));
    const [dx, dy] = [b[0] - a[0], b[1] - a[1]];
    const share = Math.min(Math.max(((x - a[0]) * dx + (y - a[1]) * dy) / (dx * dx + dy * dy || 1), 0), 1);
    const gap = Math.hypot(a[0] + share * dx - x, a[1] + share * dy - y);
    const hit = gap <= reach && hitOf(pixels, cell, [1 - share, share]);
    if (hit && hit.depth >= depth) [nearest, reach] = [hit, gap];
  }
  return nearest;
}

/** The coordinates at rest, the markers and the groups at a place, smallest group first; or null off the body. */
export function pick(body, camera, state, place, reach) {
  const pixels = camera.projectAll(state.pose.nodes);
  const isNear = (at) => Math.hypot(at[0] - place[0], at[1] - place[1]) <= reach;
  const face = faceAt(pixels, body.triangles, place);
  const depth = (face?.depth ?? -Infinity) - 2 * reach;
  const hits = [lineAt(pixels, body.points, 1, place, reach + 4, depth), lineAt(pixels, body.lines, 2, place, reach, depth)];
  hits.push(face ?? lineAt(pixels, body.edges, 2, place, reach, depth)); // a thin member is easily missed
  const found = hits.filter(Boolean);
  const markers = shownMarkers(body, state).flatMap(([{ name, kind, labels, nearest }, at]) => {
    const near = [...nearest.keys()].filter((k) => isNear(camera.project(triple(at, k))));
    return labels.length ? near.map((k) => `${kind.slice(0, -1)} ${labels[k]}`) : near.length ? [name] : [];
  });
  if (!found.length) return markers.length ? { markers, groups: [] } : null;
  const isIn = (group, { cell }) => cell.every((node) => holds(group, node)) || cell.some((node) => holds(group, node) && isNear(triple(pixels, node)));
  const { cell, weights } = found[0];
  return {
    at: body.centre.map((middle, axis) => cell.reduce((sum, node, k) => sum + weights[k] * body.nodes[3 * node + axis], middle)),
    markers,
    groups: body.groups.filter((group) => found.some((hit) => isIn(group, hit))).sort((a, b) => a.size - b.size),
  };
}

// The model as contents.py packed it, and where its nodes are in a mode.

import { SWING, triple } from "../../drawing/camera.js";

async function unpack(text, Type) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length).map((_, k) => letters.charCodeAt(k));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Type(await new Response(stream).arrayBuffer());
}

export const holds = (group, node) => (group.members[node >> 3] >> (node & 7)) & 1;

/** The cells, of `width` nodes each, that are wholly in a group. */
export function cellsIn(group, cells, width) {
  const kept = [];
  for (let k = 0; k < cells.length; k += width) {
    const cell = cells.subarray(k, k + width);
    if (cell.every((node) => holds(group, node))) kept.push(...cell);
  }
  return Uint32Array.from(kept);
}

export async function readBody(contents) {
  const body = { ...contents, nodes: await unpack(contents.nodes, Float32Array) };
  for (const [name, cells] of Object.entries(contents.cells)) body[name] = await unpack(cells, Uint32Array);
  body.groups = await Promise.all(contents.groups.map(async (group) => ({ ...group, members: await unpack(group.members, Uint8Array) })));
  body.markers = await Promise.all(contents.markers.map(async (each) => ({ ...each, at: await unpack(each.at, Float32Array), nearest: await unpack(each.nearest, Uint32Array) })));
  body.half = [0, 0, 0];
  body.nodes.forEach((value, k) => (body.half[k % 3] = Math.max(body.half[k % 3], Math.abs(value))));
  body.size = 2 * Math.max(...body.half) || 1; // one point has no size
  return body;
}

/** The places of the nodes and of each set of markers, in a mode or at rest. `levels` is each node's motion, from 0 to 1. */
export async function poseOf(body, mode) {
  if (!mode) return { nodes: body.nodes, markers: body.markers.map((each) => each.at), levels: null };
  const motion = await unpack(mode.motion, Int16Array);
  const lengths = Float32Array.from({ length: motion.length / 3 }, (_, node) => Math.hypot(...triple(motion, node)));
  const most = lengths.reduce((a, b) => Math.max(a, b));
  const scale = (SWING * body.size) / (most || 1);
  return {
    nodes: body.nodes.map((value, k) => value + scale * motion[k]),
    markers: body.markers.map(({ at, nearest }) => at.map((value, k) => value + scale * motion[3 * nearest[Math.floor(k / 3)] + (k % 3)])),
    levels: lengths.map((length) => length / (most || 1)),
    still: !most,
  };
}

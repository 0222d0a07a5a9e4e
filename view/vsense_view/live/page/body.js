// A structure's surface and its fields, as surface.py packed them. Places are from the body's centre.

import { SWING, triple } from "../../drawing/camera.js";

const DECADES = 6; // of damage

const largest = (values) => values.reduce((most, value) => (value > most ? value : most), 0);

export function readBody(buffer, { channels, gauges, up }) {
  const [solid, count, ...lengths] = new Uint32Array(buffer, 0, 6);
  const places = new Float32Array(buffer, 24, 3 * count);
  let offset = 24 + 12 * count;
  const [triangles, lines, points, outline] = [3, 2, 1, 2].map((width, k) => {
    const cells = new Uint32Array(buffer, offset, width * lengths[k]);
    offset += cells.byteLength;
    return cells;
  });
  const ends = (pick) => [0, 1, 2].map((axis) => places.reduce((end, value, k) => (k % 3 === axis ? pick(end, value) : end), places[axis]));
  const [low, high] = [ends(Math.min), ends(Math.max)];
  const centre = low.map((end, k) => (end + high[k]) / 2);
  const centred = (at) => at.map((value, k) => value - centre[k % 3]);
  const half = high.map((end, k) => end - centre[k]);
  const instruments = [...channels, ...gauges];
  return {
    solid, triangles, lines, points, outline, centre, half, centred, nodes: centred(places), up: up ?? [0, 0, 1],
    size: 2 * Math.max(...half) || 1, // one point has no size
    markers: [{ at: centred(instruments.flatMap((each) => each.at)), labels: instruments }],
    nearest: new Map(),
  };
}

export function readField(body, buffer) {
  const count = body.nodes.length / 3;
  if (buffer?.byteLength !== 20 * count + 4) return null;
  const part = (first, width) => new Float32Array(buffer, 4 * first * count, width * count);
  return { shape: part(0, 3), displacement: part(3, 1), load: part(4, 1), perArea: new Float32Array(buffer, 20 * count)[0] > 0 };
}

export const readScalars = (body, buffer) => (3 * buffer?.byteLength === body.nodes.byteLength ? new Float32Array(buffer) : null);

/** `levels` run from 0 to 1 through the bands, and are far below 0 where there is no value. `edges` are the bands' ends. */
export function contoursOf(values, isLogarithmic) {
  const most = largest(values);
  const top = isLogarithmic ? Math.ceil(Math.log10(Math.max(most, 1e-4))) : most || 1;
  const level = (value) => (isLogarithmic ? Math.max(1 + (Math.log10(value) - top) / DECADES, 0) : value / top);
  const bands = isLogarithmic ? DECADES : 8;
  return {
    most, bands,
    worst: most > 0 ? values.indexOf(most) : null,
    levels: values.map((value) => (Number.isNaN(value) ? -50 : level(value))),
    hasGaps: values.some(Number.isNaN),
    edges: Array.from({ length: bands + 1 }, (_, k) => (isLogarithmic ? 10 ** (top - DECADES + k) : (most * k) / bands)),
  };
}

/** The nodes in a field's shape, and a function that moves a point with its nearest node. */
export function poseOf(body, field) {
  const swing = field ? largest(field.displacement) : 0;
  const magnify = swing && Number(((SWING * body.size) / swing).toPrecision(2));
  if (!magnify) return { magnify, nodes: body.nodes, moved: body.centred };
  function nearest(at) {
    const key = at.map((part) => (part / body.size).toFixed(3)).join();
    if (!body.nearest.has(key)) {
      if (body.nearest.size > 2000) body.nearest.clear();
      const gaps = field.displacement.map((_, node) => Math.hypot(...triple(body.nodes, node).map((part, k) => part - at[k])));
      body.nearest.set(key, gaps.indexOf(gaps.reduce((a, b) => Math.min(a, b))));
    }
    return body.nearest.get(key);
  }
  const moved = (place) => {
    const at = body.centred(place);
    const motion = triple(field.shape, nearest(at));
    return at.map((part, k) => part + magnify * motion[k]);
  };
  return { magnify, moved, nodes: body.nodes.map((value, k) => value + magnify * field.shape[k]) };
}

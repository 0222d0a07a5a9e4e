// The structure in 3D: its contours, a cut through it, and markers that nothing hides.

import { dot, triple } from "../../drawing/camera.js";
import { counting } from "../../drawing/painter.js";
import { Pen, drawTriad } from "../../drawing/rulers.js";
import { amplitude } from "./format.js";

export const BARE = "#c3ccd6";
const [INK, SENSOR, GAUGE, FAULTY] = ["#1d2733", "#0a7d4f", "#1565c0", "#c01c28"];
const BESIDE = [[1, 0], [-1, 0], [0, -1], [0, 1]]; // on a slant, a long label would end up by another marker
const MOST_NAMED = 12; // sound sensors

/** The plane for the painter, and whether a point is kept. The side that faces the viewer is taken away. */
function cutting(camera, body, cut) {
  if (!cut) return { isKept: () => true };
  const { rows } = camera;
  const side = Math.sign(rows[2][cut.axis]) || 1;
  const normal = [rows[0][cut.axis], -rows[1][cut.axis], rows[2][cut.axis]].map((part) => side * part);
  const through = body.half.map((half, k) => (k === cut.axis ? cut.share * half : 0));
  return {
    plane: [...normal, dot(normal, camera.project(through))],
    isKept: (at) => side * (at[cut.axis] - through[cut.axis]) <= 0.002 * body.size,
  };
}

/** Along each located load, or else through each region's centre. A load swings both ways. */
function arrows(tone, size) {
  const loads = Object.values(tone?.loads ?? {}).flatMap((load) => {
    const likely = (load.patches ?? []).filter((patch) => patch.probability >= 0.5);
    return likely.length ? likely : [{ position: load.centre, force: load.force }];
  });
  const strongest = Math.max(...loads.map((load) => Math.hypot(...load.force.flat())));
  return loads.map(({ position, force }) => {
    const lead = force.reduce((a, b) => (amplitude(a) >= amplitude(b) ? a : b));
    const reach = (0.11 * size) / (amplitude(lead) * strongest);
    return { position, along: force.map(([re, im]) => reach * (re * lead[0] + im * lead[1])) };
  }).filter(({ along }) => Math.hypot(...along) > 0.005 * size);
}

function strokeTwice(pen, lines, colour) {
  for (const [own, width] of [["#fff", 5.5], [colour, 2.5]]) for (const [from, to] of lines) pen.line(from, to, own, width);
}

function drawArrow(pen, [from, to]) {
  const angle = Math.atan2(to[1] - from[1], to[0] - from[0]);
  const barbs = [[to, -9], [from, 9]].flatMap(([tip, length]) =>
    [-0.45, 0.45].map((turn) => [tip, [tip[0] + length * Math.cos(angle + turn), tip[1] + length * Math.sin(angle + turn)]]));
  strokeTwice(pen, [[from, to], ...barbs], INK);
}

function drawRing({ context }, [x, y]) {
  for (const [strokeStyle, lineWidth] of [["#fff", 5], [INK, 2]]) {
    Object.assign(context, { strokeStyle, lineWidth });
    context.beginPath();
    context.arc(x, y, 10, 0, 2 * Math.PI);
    context.stroke();
  }
}

/** `gauges` are in order of importance, as the first get room for their labels first. Only the `named` have one. */
export function drawPicture(canvas, painter, camera, body, { pose, contours, worstWords, cut, sensors, gauges, named, tone }) {
  const density = Math.min(Math.max(devicePixelRatio, 1), 2);
  const nodes = camera.projectAll(pose.nodes);
  const { plane, isKept } = cutting(camera, body, cut);
  const style = { colour: BARE, levels: contours?.levels, bands: contours?.bands, cut: plane };
  const isAlone = !body.triangles.length && !body.lines.length && body.points.length < 30;
  painter.begin(camera, density);
  painter.faces(nodes, body.triangles, { ...style, solid: body.solid });
  painter.hairlines(nodes, body.outline, { colour: INK, alpha: 0.45, cut: plane });
  painter.beams(nodes, body.lines, { ...style, size: body.triangles.length ? 3 : 6 });
  painter.dots(nodes, body.points, { ...style, form: "square", size: isAlone ? 26 : 10 });

  const placed = (things) => things.map((thing) => ({ ...thing, at: pose.moved(thing.at) })).filter(({ at }) => isKept(at)).map((thing) => ({ ...thing, at: camera.project(thing.at) }));
  const [sound, faulty, marked] = [sensors.filter((each) => !each.faults.length), sensors.filter((each) => each.faults.length), gauges].map(placed);
  for (const [things, form, colour, size] of [[sound, "circle", SENSOR, sensors.length > MOST_NAMED ? 6 : 9], [marked, "diamond", GAUGE, 13]]) {
    const places = Float32Array.from(things.flatMap((thing) => thing.at));
    // Behind the body it is paler. With an alpha under 1, a marker's rim cannot hide its middle.
    for (const pass of [{ through: true, alpha: 0.6 }, { alpha: 0.99 }]) {
      painter.dots(places, counting(things.length), { form, colour: "#ffffff", size: size + 4, lift: 12, ...pass });
      painter.dots(places, counting(things.length), { form, colour, size, lift: 12, ...pass });
    }
  }

  Object.assign(canvas, { width: painter.canvas.width, height: painter.canvas.height });
  const pen = new Pen(canvas.getContext("2d"), camera);
  pen.context.scale(density, density);
  pen.context.drawImage(painter.canvas, 0, 0, camera.width, camera.height);
  drawTriad(pen);
  for (const { position, along } of arrows(tone, body.size)) {
    drawArrow(pen, [-1, 1].map((side) => camera.project(pose.moved(position).map((part, k) => part + side * along[k]))));
  }
  if (contours && contours.worst !== null) {
    drawRing(pen, triple(nodes, contours.worst));
    pen.reserve(triple(nodes, contours.worst), 10);
    pen.label(worstWords, triple(nodes, contours.worst), [[0, -1], ...BESIDE], 13, INK);
  }
  for (const { name, at: [x, y] } of faulty) {
    strokeTwice(pen, [[[x - 5, y - 5], [x + 5, y + 5]], [[x - 5, y + 5], [x + 5, y - 5]]], FAULTY);
    pen.label(name, [x, y], BESIDE, 9, FAULTY);
  }
  for (const { name, at } of marked.filter((each) => named.includes(each.name))) pen.label(name, at, BESIDE, 11, GAUGE);
  for (const { name, at } of sensors.length > MOST_NAMED ? [] : sound) pen.label(name, at, BESIDE, 7, SENSOR);
}

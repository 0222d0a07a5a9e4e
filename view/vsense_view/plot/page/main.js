// The controls. The user's names go into the page as text only.

import { poseOf, readBody } from "./body.js";
import { Camera } from "../../drawing/camera.js";
import { followPointers } from "../../drawing/gestures.js";
import { Painter, RAMP } from "../../drawing/painter.js";
import { pick } from "./picking.js";
import { drawPicture, highlightOf, markerStyle } from "./picture.js";

const NAMED = 6; // groups in a tip
const GLYPHS = { circle: "●", square: "■", diamond: "◆" };
const HINT = matchMedia("(pointer: coarse)").matches ? "Drag to turn, pinch to zoom, tap to ask." : "Drag to turn, scroll to zoom, Shift-drag to move.";

const byId = (id) => document.getElementById(id);
const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });
const counted = (count, thing) => `${count.toLocaleString("en")} ${thing}${count === 1 ? "" : "s"}`;

addEventListener("error", (event) => (byId("caption").textContent = event.message));
const body = await readBody(JSON.parse(byId("contents").textContent));
const state = { pose: await poseOf(body), hidden: new Set(), highlight: null };
const [canvas, painter] = [byId("picture"), new Painter()];
let [pinned, frame, choosing] = [null, 0, 0];

function redraw() {
  byId("tip").hidden = true;
  document.body.ariaBusy = "true";
  frame ||= requestAnimationFrame(() => {
    frame = 0;
    drawPicture(canvas, painter, camera, body, state);
    document.body.ariaBusy = String(choosing > 0);
  });
}

function showGroup(group) {
  state.highlight = group && highlightOf(body, group);
  const still = state.pose.still && "No node changes its place in this mode: it only twists.";
  byId("caption").textContent = group ? `${group.name}: ${counted(group.size, "node")}` : still || HINT;
  byId("caption").hidden = !(byId("scale").hidden = Boolean(group || still || !state.pose.levels));
  redraw();
}

async function showView(index) {
  byId("view").selectedIndex = index;
  byId("previous").disabled = index === 0;
  byId("next").disabled = index === body.modes.length;
  document.body.ariaBusy = "true";
  choosing++;
  const pose = await poseOf(body, body.modes[index - 1]);
  choosing--;
  if (byId("view").selectedIndex === index) state.pose = pose; // unless the user has chosen another meanwhile
  showGroup(pinned);
}

function showTip(place, reach) {
  const [tip, found] = [byId("tip"), place && pick(body, camera, state, place, reach)];
  tip.hidden = !found;
  if (!found) return;
  const decimals = Math.min(Math.max(3 - Math.floor(Math.log10(body.size)), 0), 12);
  const names = found.groups.slice(0, NAMED).map((group) => group.name).join(", ");
  const lines = [
    found.at && `(${found.at.map((part) => Number(part.toFixed(decimals))).join(", ")}) ${body.unit}`,
    found.markers.join(", "),
    found.groups.length && `in ${names}${found.groups.length > NAMED ? ` and ${found.groups.length - NAMED} more` : ""}`,
  ];
  tip.replaceChildren(...lines.filter(Boolean).map((line) => element("p", line)));
  const above = place[1] - tip.offsetHeight - 2 * reach;
  tip.style.left = `${Math.max(Math.min(place[0] - tip.offsetWidth / 2, camera.width - tip.offsetWidth - 4), 4)}px`;
  tip.style.top = `${above > 0 ? above : place[1] + 2 * reach}px`;
}

function legendButton(key, name, glyph, colour) {
  const [button, sign] = [element("button", name), element("i", glyph)];
  sign.style.color = colour;
  sign.ariaHidden = button.ariaPressed = "true";
  button.prepend(sign);
  button.onclick = () => {
    if (!state.hidden.delete(key)) state.hidden.add(key);
    button.ariaPressed = String(!state.hidden.has(key));
    redraw();
  };
  return button;
}

function groupButton(group) {
  const button = element("button", group.name);
  button.ariaPressed = "false";
  button.onpointerenter = (event) => event.pointerType === "mouse" && showGroup(group);
  button.onpointerleave = (event) => event.pointerType === "mouse" && showGroup(pinned);
  button.onclick = () => {
    pinned = pinned === group ? null : group;
    for (const other of byId("groups").children) other.ariaPressed = String(Boolean(pinned) && other === button);
    showGroup(pinned);
  };
  return button;
}

function fit() {
  camera.fit(canvas.clientWidth, canvas.clientHeight);
  redraw();
}

byId("summary").append(...body.summary.map((fact) => element("span", fact)));
byId("ramp").style.background = `linear-gradient(to right, ${RAMP.join()})`;
byId("view").append(new Option("Layout"));
for (const [label, above] of [["Modes", false], ["Above the valid band", true]]) {
  const list = Object.assign(element("optgroup"), { label });
  list.append(...body.modes.filter((mode) => mode.above_band === above).map((mode) => new Option(mode.label)));
  if (list.children.length) byId("view").append(list);
}
byId("view").onchange = (event) => showView(event.target.selectedIndex);
byId("previous").onclick = () => showView(byId("view").selectedIndex - 1);
byId("next").onclick = () => showView(byId("view").selectedIndex + 1);
byId("fit").onclick = fit;
byId("legend").append(legendButton("body", "body", "■", "#9fadbd"));
if (body.edges.length || body.lines.length) byId("legend").append(legendButton("cells", "cells", "#", "#5a6878"));
for (const markers of body.markers) {
  const { form, colour } = markerStyle(body, markers);
  byId("legend").append(legendButton(markers, markers.name, GLYPHS[form], colour));
}
byId("notes").hidden = !body.notes.length;
byId("notes").firstChild.textContent = `${counted(body.notes.length, "note")} from the build`;
byId("notes").lastChild.append(...body.notes.map((note) => element("li", note)));
byId("grouping").hidden = !body.groups.length;
byId("group-count").textContent = counted(body.groups.length, "group");
for (const group of body.groups) byId("groups").append(groupButton(group));
byId("filter").hidden = body.groups.length <= 12;
byId("filter").oninput = ({ target }) => {
  for (const button of byId("groups").children) button.hidden = !button.textContent.toLowerCase().includes(target.value.trim().toLowerCase());
};

const camera = new Camera(body, canvas.clientWidth, canvas.clientHeight);
followPointers(canvas, camera, { moved: redraw, pointed: showTip });
new ResizeObserver(fit).observe(canvas);
await showView(0);

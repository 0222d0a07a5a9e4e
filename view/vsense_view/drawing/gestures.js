// Mouse and fingers. One turns the body; two, or a drag with Shift, move it; the wheel and a pinch zoom.

const TAP = 8; // pixels that a finger may slip

/** Calls `moved` when the camera has, and `pointed` with the place and the reach of a hover or a tap, or with nothing. */
export function followPointers(canvas, camera, { moved, pointed }) {
  const held = new Map();
  let travelled = 0;
  const placeOf = (event) => [event.offsetX, event.offsetY];
  const gap = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

  canvas.onpointerdown = (event) => {
    travelled = held.size ? Infinity : 0;
    held.set(event.pointerId, placeOf(event));
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    const [before, now] = [held.get(event.pointerId), placeOf(event)];
    if (!before) return pointed(now, 10);
    held.set(event.pointerId, now);
    travelled += gap(before, now);
    if (travelled < TAP) return;
    const [dx, dy] = [now[0] - before[0], now[1] - before[1]];
    const other = [...held.values()].find((place) => place !== now);
    if (other) {
      camera.shift(dx / 2, dy / 2);
      camera.zoom(gap(now, other) / gap(before, other), now.map((part, k) => (part + other[k]) / 2));
    } else if (event.shiftKey || event.buttons > 1) camera.shift(dx, dy);
    else camera.turn(dx, dy);
    moved();
  };
  canvas.onpointerup = (event) => {
    held.delete(event.pointerId);
    if (travelled < TAP) pointed(placeOf(event), event.pointerType === "mouse" ? 10 : 20);
  };
  canvas.onpointercancel = (event) => held.delete(event.pointerId);
  canvas.onpointerleave = (event) => event.pointerType === "mouse" && pointed();
  canvas.onwheel = (event) => {
    event.preventDefault();
    camera.zoom(Math.exp(-event.deltaY / (event.deltaMode ? 15 : 500)), placeOf(event));
    moved();
  };
}

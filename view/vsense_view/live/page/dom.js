// Making elements, and changing only what differs, so that a click, the focus and the scrolling outlast each update.
// Text from messages never becomes markup.

export const byId = (id) => document.getElementById(id);

/** `attributes` may be just the class. Children that are false, null or undefined are left out. */
export function element(tag, attributes = "", ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(typeof attributes === "string" ? { class: attributes } : attributes)) {
    if (value) made.setAttribute(name, value);
  }
  made.append(...children.flat().filter(Boolean));
  return made;
}

function patch(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.nodeType === Node.TEXT_NODE) return old.isEqualNode(fresh) || old.replaceWith(fresh);
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  fill(old, ...fresh.childNodes);
}

export function fill(parent, ...children) {
  const [old, fresh] = [[...parent.childNodes], [...element("div", "", ...children).childNodes]];
  fresh.forEach((child, k) => (old[k] ? patch(old[k], child) : parent.append(child)));
  old.slice(fresh.length).forEach((child) => child.remove());
}

/** `options` are pairs of a value and its words. The choice stays while it is among them, and is otherwise the first. */
export function offer(select, options) {
  const [values, chosen] = [options.map(([value]) => value), select.value];
  fill(select, options.map(([value, words]) => element("option", { value }, words)));
  select.value = values.includes(chosen) ? chosen : values[0];
  return select.value;
}

export const small = (...parts) => element("small", "", parts.filter(Boolean).flatMap((part, k) => [k > 0 && " · ", element("span", "", part)]));
export const heading = (title, ...notes) => element("h2", "", title, small(...notes));
export const remark = (text) => element("p", "remark", text);

/** Each row is a list of cells, of which the first names it. A narrow screen shows each cell under its `data-title`. */
export function table(titles, rows, kind = "") {
  const cell = (content, k) => element(k ? "td" : "th", { "data-title": k && titles[k] }, ...[content].flat());
  const head = element("thead", "", element("tr", "", titles.map((title) => element("th", "", title))));
  const body = element("tbody", "", rows.map((row) => element("tr", "", row.map(cell))));
  return element("div", `scroll ${kind}`.trim(), element("table", "", head, body));
}

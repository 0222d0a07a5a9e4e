// Numbers and names as the page shows them. Text from messages never becomes markup.

const PREFIXES = ["p", "n", "µ", "m", "", "k", "M", "G"];

/** The factor and the prefixed unit that suit a value. */
export function unitFor(value, unit) {
  const power = value > 0 ? Math.min(Math.max(Math.floor(Math.log10(value * 1.0005) / 3), -4), 3) : 0;
  return { factor: 1000 ** -power, label: PREFIXES[power + 4] + unit.replace("^2", "²") };
}

/** The digits of a value, with as many decimals as give `like` four significant ones. */
export function digits(value, like, factor) {
  const whole = like > 0 ? Math.floor(Math.log10(like * factor * 1.0005)) : 0;
  return (value * factor).toFixed(Math.min(Math.max(3 - whole, 0), 4));
}

export function withUnit(value, unit) {
  const { factor, label } = unitFor(value, unit);
  return `${Number((value * factor).toPrecision(3))} ${label}`;
}

export const amplitude = (pair) => Math.hypot(...pair);

export const point = (at) => `(${at.map((part) => Number(part.toFixed(3))).join(", ")}) m`;

/** Plotly reads its labels as HTML. */
export const asLabel = (text) => text.replace(/[&<>%]/g, (mark) => `&#${mark.charCodeAt(0)};`);

export function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

export const byId = (id) => document.getElementById(id);

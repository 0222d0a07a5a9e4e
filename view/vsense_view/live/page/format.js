// Numbers and times as the page shows them.

const PREFIXES = ["p", "n", "µ", "m", "", "k", "M", "G"];
const LIFE_UNITS = [["years", 1], ["days", 365.25], ["hours", 8766]];

export const figures = (value, count = 3) => Number(value.toPrecision(count)).toLocaleString("en", { maximumSignificantDigits: count, useGrouping: false });

/** The factor and the prefixed unit that suit a value. */
export function unitFor(value, unit) {
  const power = value > 0 ? Math.min(Math.max(Math.floor(Math.log10(value * 1.0005) / 3), -4), 3) : 0;
  return { factor: 1000 ** -power, label: PREFIXES[power + 4] + unit.replace("^2", "²") };
}

/** With as many decimals as give `like` three significant digits. */
export function digits(value, like) {
  const { factor } = unitFor(like, "");
  const whole = like > 0 ? Math.floor(Math.log10(like * factor * 1.0005)) : 2;
  return (value * factor).toFixed(Math.min(Math.max(2 - whole, 0), 4));
}

export const withUnit = (value, unit, like = value) => `${digits(value, like)} ${unitFor(like, unit).label}`;
export const between = (ends, like) => ends?.map((end) => digits(end, like)).join(" to ");
export const amplitude = (pair) => Math.hypot(...pair);
export const percent = (share) => `${(100 * share).toFixed(1)}%`;
export const point = (at) => `(${at.map((part) => Number(part.toFixed(3))).join(", ")}) m`;
export const moment = (time) => `${time.replace("T", " ").replace(/(\.\d+)?Z$/, "")} UTC`;
export const damage = (sum) => (sum === 0 || (sum >= 0.001 && sum < 1e4) ? figures(sum, 2) : sum.toExponential(1));

export const quantityWords = (quantity) =>
  ({ von_mises: "von Mises stress", hot_spot: "hot-spot stress" })[quantity] ?? quantity.replace("_", " ");

/** A life of null has no end in sight. */
export function life(years) {
  if (years === null || years > 1000) return "over 1000 years";
  if (years === 0) return "used up";
  const [unit, factor] = LIFE_UNITS.find(([, each]) => years * each >= 1) ?? LIFE_UNITS.at(-1);
  const count = figures(years * factor, 2);
  return `${count} ${count === "1" ? unit.slice(0, -1) : unit}`;
}

export const lives = (ends) => ends && (life(ends[0]) === life(ends[1]) ? "" : ends.map(life).join(" to "));

export function duration(seconds) {
  const [unit, length] = [["days", 86400], ["h", 3600], ["min", 60]].find(([, each]) => seconds >= 2 * each) ?? ["s", 1];
  return `${figures(seconds / length)} ${unit}`;
}

/** A value in a limit's own unit. */
export function limitValue(value, unit) {
  if (unit === "years") return life(value);
  if (unit === "") return damage(value);
  return unit === "mm/s" ? `${figures(value)} mm/s RMS` : `${withUnit(value, unit)} peak`;
}

// What the cards of tones and of waveforms share.

import { byId, element } from "./format.js";

export const COLOURS = { x: "#ff9e64", y: "#b99cff", z: "#4cc3ff", "": "#4cc3ff" };
export const AXIS = { color: "#93a3b6", gridcolor: "#212b38", zeroline: false, fixedrange: true, tickfont: { size: 11 } };

export function gaugeKind(gauges, name) {
  const quantity = gauges.find((gauge) => gauge.name === name)?.quantity ?? "gauge";
  return quantity.replace("von_mises", "von Mises stress").replace("_", " ");
}

/** The cards within one element, by key. */
export class Cards extends Map {
  constructor(id) {
    super();
    this.id = id;
  }

  /** Has a card for each key of `wanted`, and no other. */
  keep(wanted) {
    for (const [key, card] of this) {
      if (wanted.has(key)) continue;
      Plotly.purge(card.chart);
      card.root.remove();
      this.delete(key);
    }
    for (const key of wanted.keys()) {
      if (this.has(key)) continue;
      const card = { title: element("h2"), values: element("div", "values"), places: element("ul", "places"), chart: element("div", "chart") };
      card.root = element("section", "card", card.title, card.values, card.places, element("div", "frame", card.chart));
      byId(this.id).append(card.root);
      this.set(key, card);
    }
  }
}

export function plot({ chart }, data, xaxis) {
  const layout = {
    margin: { l: 40, r: 4, t: 8, b: 20 }, showlegend: false, paper_bgcolor: "#0000", plot_bgcolor: "#0000",
    xaxis, yaxis: { ...AXIS, nticks: 5 }, width: chart.clientWidth, height: chart.clientHeight,
  };
  Plotly.react(chart, data, layout, { displayModeBar: false });
}

// The maps of a two-dimensional run, which stand in the place of its chromatogram.

import { panelOf } from "./cluster.js";
import { el, fill } from "./dom.js";
import { drawPanel } from "./plot.js";

export class MapPlot {
  #panels = el("div.panels.maps", el("p.hint.working", "Drawing…"));
  node = el(
    "section.card",
    el("p.hint", "Click a peak to open its group. Drag to zoom, and double-click to go back."),
    this.#panels,
  );
  #load;
  #open;

  /** `open` takes the index of a group. */
  constructor(load, open) {
    [this.#load, this.#open] = [load, open];
  }

  async refresh() {
    const panels = await this.#load();
    fill(this.#panels, panels.map(panelOf));
    const [map, ...others] = this.#panels.querySelectorAll(".plot");
    for (const [place, plot] of [map, ...others].entries()) await drawPanel(plot, panels[place].figure);
    map.on("plotly_click", ({ points }) => this.#open(points[0].customdata));
    map.on("plotly_relayout", () => {
      const { xaxis, yaxis } = map.layout;
      for (const other of others)
        Plotly.relayout(other, { "xaxis.range": [...xaxis.range], "yaxis.range": [...yaxis.range] });
    });
  }

  mark() {} // a stretch of time does not single out a group
}

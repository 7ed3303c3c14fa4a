// The station's figures, on the screen.

import config from "/shared/config.js";

export function draw(node, figure, more = {}) {
  return Plotly.react(node, figure.data, figure.layout, { ...config, showTips: false, ...more });
}

/** Plotly listens to the window for each plot, until it is told that the plot has gone. */
export function dropPlots(parent) {
  for (const node of parent.querySelectorAll(".js-plotly-plot")) Plotly.purge(node);
}

/** On a touch screen a finger on a small figure should scroll the page. */
export function drawPanel(node, figure) {
  if (!matchMedia("(pointer: coarse)").matches) return draw(node, figure);
  return draw(node, { ...figure, layout: { ...figure.layout, dragmode: false } }, { displayModeBar: false });
}

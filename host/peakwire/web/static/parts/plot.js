// The station's figures, on the screen.

import config from "/shared/config.js";
import { html, useEffect, useRef } from "../ui.js";
import { DataTable } from "./tables.js";

const isTouched = matchMedia("(pointer: coarse)").matches; // then a finger on a small figure should scroll the page
let drawing = Promise.resolve();

/** Plotly writes into what it is given, and the station's answer must stay as it is. */
export const draw = (node, { data, layout }, more) =>
  Plotly.react(
    node,
    data.map((trace) => ({ ...trace })),
    structuredClone(layout),
    { ...config, responsive: false, showTips: false, displayModeBar: false, ...more },
  );

/** A node for plotly, which keeps to its own size and is let go of at the end. */
export function usePlotNode(onResized) {
  const node = useRef();
  useEffect(() => {
    const plot = node.current;
    const watcher = new ResizeObserver(
      () => plot.layout && plot.offsetWidth && Plotly.relayout(plot, { autosize: true }).then(onResized),
    );
    watcher.observe(plot);
    return () => (watcher.disconnect(), Plotly.purge(plot));
  }, []);
  return node;
}

/** Figures are drawn one after another, so that the page answers to clicks between them. */
export function Plot({ figure, onPoint, onZoom, range, kind = "" }) {
  const [node, told] = [usePlotNode(), useRef()];
  told.current = { onPoint, onZoom };
  useEffect(() => {
    const plot = node.current;
    let isWanted = true;
    async function paint() {
      if (!isWanted) return;
      const [isNew, layout] = [!plot.layout, { ...figure.layout, ...(isTouched && { dragmode: false }) }];
      for (const axis in range ?? {}) layout[axis] = { ...layout[axis], range: range[axis], autorange: false };
      await draw(plot, { ...figure, layout });
      if (!isNew || !plot.on) return;
      plot.on(
        "plotly_click",
        ({ points }) => points[0].customdata !== undefined && told.current.onPoint?.(points[0].customdata),
      );
      plot.on("plotly_relayout", () =>
        told.current.onZoom?.({ xaxis: [...plot.layout.xaxis.range], yaxis: [...plot.layout.yaxis.range] }),
      );
    }
    drawing = drawing
      .then(paint)
      .catch(reportError)
      .then(() => new Promise(setTimeout));
    return () => (isWanted = false);
  }, [figure, JSON.stringify(range)]);
  return html`
    <div class="plot ${kind}" ref=${node} />
  `;
}

export const Panel = ({ panel: { title, reading, figure, table, wide }, ...more }) => html`
  <figure class="panel ${!figure && !table ? "absent" : wide ? "wide" : ""}">
    <h4>${title}</h4>
    ${figure &&
    html`
      <${Plot} figure=${figure} ...${more} />
    `}${table &&
    html`
      <${DataTable} table=${table} />
    `}
    <figcaption>${reading}</figcaption>
  </figure>
`;

export const Panels = ({ panels, ...more }) => html`
  <div class="panels">
    ${panels.map(
      (panel) => html`
        <${Panel} key=${panel.title} panel=${panel} ...${more} />
      `,
    )}
  </div>
`;

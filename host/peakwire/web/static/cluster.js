// The cluster that is open: its peaks, and the panels that show why they are what they are.

import { button, el, fill } from "./dom.js";
import { drawPanel } from "./plot.js";
import { dataTable, meaningsList } from "./tables.js";

/** `open` takes another cluster's index, or -1 for none. */
export function clusterCard(clusters, index, form, open) {
  const { title, method, explanation, override } = clusters[index];
  const step = (label, to) =>
    Object.assign(
      button(label, () => open(to), ".small"),
      { disabled: !clusters[to] },
    );
  const steps = el("span.joined", step("Previous", index - 1), step("Next", index + 1));
  const marks = [el("span.pill.quiet", method), override && el("span.pill.warn", "set by hand")];
  const [peaks, panels] = [el("div"), el("div.panels", el("p.hint.working", "Drawing…"))];
  const node = el(
    "section.card.cluster",
    el(
      "div.bar",
      el("div.title", el("h2", title), marks),
      el(
        "div.tools",
        steps,
        button("Close", () => open(-1), ".small"),
      ),
    ),
    el("p", explanation),
    peaks,
    form,
    panels,
  );

  async function show(view) {
    fill(peaks, view.table.rows.length > 0 && dataTable(view.table), meaningsList(view.meanings));
    fill(panels, view.panels.map(panelOf));
    for (const [place, { figure }] of view.panels.entries()) {
      if (!node.isConnected) return;
      if (figure) await drawPanel(panels.children[place].querySelector(".plot"), figure);
      await new Promise(setTimeout); // the page answers to clicks between the figures
    }
  }

  return { node, show };
}

export function panelOf({ title, reading, figure, table, wide }) {
  const kind = !figure && !table ? ".absent" : wide ? ".wide" : "";
  return el(
    `figure.panel${kind}`,
    el("h4", title),
    figure && el("div.plot"),
    table && dataTable(table),
    el("figcaption", reading),
  );
}

// One compound across the runs that are ticked, or else all that are listed.

import { addressOf } from "./address.js";
import { get } from "./api.js";
import { counted, el, field, fill, refill, select } from "./dom.js";
import { showError } from "./notice.js";
import { drawPanel } from "./plot.js";
import { dataTable } from "./tables.js";

export function trendCard(scope, left) {
  const [choice, summary, plot] = [el("div"), el("div"), el("div.plot", { hidden: true })];
  const time = el("input", { inputMode: "decimal", onchange: () => refresh().catch(showError) });
  const timeField = field("Retention time (min)", time);
  let [compound, shown] = [null, ""];

  function choose(event) {
    compound = event.target.value;
    refresh().catch(showError);
  }

  async function refresh() {
    timeField.hidden = Boolean(compound);
    const trend =
      (compound || time.value) && (await get("trend", { ...scope(), compound, time_min: time.value }, left));
    plot.hidden = !trend?.found;
    if (!trend) return fill(summary, el("p.hint", "Give a peak's retention time to see its area from run to run."));
    const found = `Found in ${trend.found} of ${counted(trend.of, scope().run.length ? "ticked run" : "run")}.`;
    const reading = trend.found ? " Bars are 95% intervals. Click a point to open its run." : "";
    fill(summary, trend.found > 0 && dataTable(trend.table), el("p.hint", found + reading));
    if (!trend.found) return;
    const isNew = !plot.layout;
    await drawPanel(plot, trend.figure);
    if (isNew) plot.on("plotly_click", ({ points }) => open(...points[0].customdata));
  }

  const open = (run, at) => (location.hash = addressOf("review", { run, at }));

  async function update(listing) {
    const { compounds } = listing;
    if (compound !== "" && !compounds.includes(compound)) compound = compounds[0] ?? null;
    const choices = [...compounds.map((name) => [name, name]), ["", "by retention time"]];
    refill(
      choice,
      compounds,
      () => compounds.length > 0 && field("Compound", select(choices, compound, { onchange: choose })),
    );
    const before = shown;
    shown = JSON.stringify([listing, scope()]);
    if (shown !== before) await refresh();
  }

  return {
    node: el("section.card.trend", el("h2", "Follow a compound"), el("div.fields", choice, timeField), plot, summary),
    update,
  };
}

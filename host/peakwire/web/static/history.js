// The changes made by hand, each beside the automatic result.

import { BASELINES, methodName } from "./change_form.js";
import { button, counted, el } from "./dom.js";
import { attempt } from "./notice.js";

const when = (time) => time.slice(0, 19).replace("T", " ");

export function historyCard(changes, undo) {
  const line = ({ number, in_force: inForce, change }) => {
    const control = button("Undo", () => attempt(control, () => undo(number)), ".small");
    const fate = change.undone ? `undone ${when(change.undone)}` : "replaced by a later change";
    return el(
      inForce ? "li" : "li.past",
      el("time", when(change.time)),
      el("div", describe(change.cluster), el("small", comparison(change))),
      inForce ? control : el("span.hint", fate),
    );
  };
  return el("section.card", el("h2", "Changes by hand"), el("ul.history", changes.toReversed().map(line)));
}

function describe({ start_min, end_min, baseline, method, compounds, splits_min }) {
  const how = compounds ? counted(compounds, "compound") : methodName(method ?? "auto");
  const drops = splits_min.length ? ` at ${splits_min.join(", ")} min` : "";
  return `${start_min} to ${end_min} min: ${how}${drops}; baseline ${BASELINES[baseline]}`;
}

function comparison({ automatic, changed, channel }) {
  const areas = (peaks) => peaks.map(({ area }) => Number(area.toPrecision(4))).join(", ") || "none";
  return `Areas${channel === "mean" ? "" : ` on ${channel}`}: ${areas(changed)}. Automatic: ${areas(automatic)}.`;
}

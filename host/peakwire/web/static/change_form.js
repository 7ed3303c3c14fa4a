// Changing a cluster: its limits, its baseline, its method and its number of compounds.

import { button, el, field, select } from "./dom.js";
import { attempt } from "./notice.js";

const METHOD_NAMES = {
  auto: "automatic",
  euclidean: "Lacey's factor plane",
  subwindow: "subwindow factors",
  purity: "peak purity",
  fit: "peak-shape fit",
  drop: "perpendicular drop",
};
export const BASELINES = { auto: "automatic", straight: "straight, limit to limit" };

export const methodName = (method) => METHOD_NAMES[method] ?? method;

const minutes = (value) => String(Number(value.toFixed(4)));

/** `apply` takes the cluster that is wanted. The plot shows its limits while they are being set. */
export function changeForm(cluster, result, plot, apply) {
  const was = cluster.override ?? { ...cluster, baseline: "auto", method: null, compounds: null, splits_min: [] };
  const limit = (value) => el("input", { type: "number", step: "any", required: true, value: minutes(value) });
  const [start, end] = [limit(was.start_min), limit(was.end_min)];
  const baseline = select(Object.entries(BASELINES), was.baseline);
  const usual = was.splits_min.length ? "drop" : was.compounds ? "auto" : (was.method ?? result.method);
  const method = select(
    result.methods.map((each) => [each, methodName(each)]),
    usual,
  );
  const compounds = el("input", {
    type: "number",
    min: 1,
    max: 12,
    placeholder: "as found",
    value: was.compounds ?? "",
  });
  const splits = el("input", { placeholder: "the valleys", value: was.splits_min.join(" "), pattern: "[0-9.,; ]*" });
  const extras = { auto: field("Compounds", compounds), drop: field("Drop at (min)", splits) };

  function follow() {
    for (const [name, extra] of Object.entries(extras)) extra.hidden = extra.control.disabled = method.value !== name;
    if (start.value && end.value) plot.mark([start.valueAsNumber, end.valueAsNumber]);
  }

  function takeZoom() {
    [start.value, end.value] = plot.visible.map(minutes);
    follow();
  }

  const wanted = () => ({
    start_min: start.valueAsNumber,
    end_min: end.valueAsNumber,
    baseline: baseline.value,
    method: method.value,
    compounds: (!compounds.disabled && compounds.valueAsNumber) || null,
    splits_min: splits.disabled ? [] : timesIn(splits.value),
  });

  function onsubmit(event) {
    event.preventDefault();
    attempt(form, () => apply(wanted()));
  }

  const form = el(
    "form.change.fields",
    { onsubmit, oninput: follow, ariaLabel: "Change this cluster" },
    field("From (min)", start),
    field("To (min)", end),
    button("Use the zoom", takeZoom),
    field("Baseline", baseline),
    field("Method", method),
    Object.values(extras),
    el("button.primary", "Apply change"),
  );
  follow();
  return form;
}

/** "1.2, 1.4" and "1,2 1,4" are the same two times. */
function timesIn(text) {
  const parts = text.includes(".") ? text.split(/[,;\s]+/) : text.split(/,?[;\s]+/);
  return parts.filter(Boolean).map((part) => Number(part.replace(",", ".")));
}

// The cluster that is chosen: the panels that show why its peaks are what they are, and its settings.

import { amend } from "../address.js";
import { useAnswer } from "../api.js";
import { Field, Input, Select, Trouble, useAction, Working } from "../parts/controls.js";
import { Panels } from "../parts/plot.js";
import { DataTable, Meanings } from "../parts/tables.js";
import { html, numberIn, useState } from "../ui.js";
import { asDrawn } from "./selection.js";

const METHOD_NAMES = {
  auto: "automatic",
  euclidean: "Euclidean extrapolation",
  subwindow: "subwindow factor analysis",
  purity: "peak purity",
  fit: "peak-shape fit",
  drop: "perpendicular drop",
};
export const BASELINES = { auto: "automatic", straight: "straight" };

export const methodName = (method) => METHOD_NAMES[method] ?? method;

export function Cluster({ result, seen, chosen, change, mayEdit, isOld }) {
  const { data: view, error } = useAnswer(!isOld && "cluster", { ...seen, index: chosen.index });
  return html`
    <h2>${chosen.cluster.title}</h2>
    <p>${chosen.cluster.explanation}</p>
    ${view?.table.rows.length > 0 &&
    html`
      <${DataTable} label="Peaks of this cluster" table=${view.table} />
      <${Meanings} meanings=${view.meanings} />
    `}
    ${mayEdit &&
    html`
      <${Settings} chosen=${chosen} result=${result} change=${change} />
    `}
    ${view
      ? html`
          <${Panels} panels=${view.panels} />
        `
      : error
        ? html`
            <${Trouble} text=${error.message} />
          `
        : html`
            <${Working}>Drawing…<//>
          `}
  `;
}

function Settings({ chosen: { cluster, peak }, result, change }) {
  const was = asDrawn(cluster);
  const minutes = (value) => String(Number(value.toFixed(4)));
  const [typed, setTyped] = useState({
    start: minutes(was.start_min),
    end: minutes(was.end_min),
    baseline: was.baseline,
    method: was.splits_min.length ? "drop" : was.compounds ? "auto" : (was.method ?? result.method),
    compounds: was.compounds,
    splits: was.splits_min.map(minutes).join(" "),
  });
  const [error, setError] = useState("");
  const [act, isBusy] = useAction((refusal) => setError(refusal.message));
  const bound = (key) => ({ value: typed[key], onValue: (value) => setTyped({ ...typed, [key]: value }) });

  async function apply() {
    const [start_min, end_min, { baseline, method }] = [numberIn(typed.start), numberIn(typed.end), typed];
    const keepsLevels =
      baseline === "straight" && typed.start === minutes(was.start_min) && typed.end === minutes(was.end_min);
    await change("changes", {
      ...{ start_min, end_min, baseline, method },
      ...(keepsLevels && { levels: was.levels, levels_on: was.levels_on }),
      compounds: (method === "auto" && Number(typed.compounds)) || null,
      splits_min: method === "drop" ? timesIn(typed.splits) : [],
    });
    if (!(start_min < peak?.time_min && peak.time_min < end_min)) amend({ at: (start_min + end_min) / 2 });
  }

  const limit = { required: true, inputmode: "decimal", pattern: "-?[0-9]*[.,]?[0-9]*" };
  return html`
    <form
      class="settings row bottom"
      aria-label="Change this cluster"
      onSubmit=${(event) => (event.preventDefault(), act(apply))}
    >
      <${Field} label="From (min)"><${Input} ...${limit} ...${bound("start")} /><//>
      <${Field} label="To (min)"><${Input} ...${limit} ...${bound("end")} /><//>
      <${Field} label="Baseline"><${Select} choices=${Object.entries(BASELINES)} ...${bound("baseline")} /><//>
      <${Field} label="Deconvolution method">
        <${Select} choices=${result.methods.map((each) => [each, methodName(each)])} ...${bound("method")} />
      <//>
      ${typed.method === "auto" &&
      html`
        <${Field} label="Compounds">
          <${Input} type="number" min="1" max="12" placeholder="as found" ...${bound("compounds")} />
        <//>
      `}
      ${typed.method === "drop" &&
      html`
        <${Field} label="Drop at (min)">
          <${Input} pattern="[0-9.,; ]*" placeholder="the valleys" ...${bound("splits")} />
        <//>
      `}
      <button class="primary" aria-busy=${isBusy}>Apply change</button>
    </form>
    <${Trouble} text=${error} />
  `;
}

/** "1.2, 1.4" and "1,2 1,4" are the same two times. */
const timesIn = (text) =>
  text
    .split(text.includes(".") ? /[,;\s]+/ : /,?[;\s]+/)
    .filter(Boolean)
    .map(numberIn);

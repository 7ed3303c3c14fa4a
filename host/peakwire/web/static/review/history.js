// What was changed by hand, each beside the automatic result, and the names that the sample has had.

import { Button } from "../parts/controls.js";
import { counted, html, rounded } from "../ui.js";
import { BASELINES, methodName } from "./cluster.js";

const when = (time) => time.slice(0, 19).replace("T", " ");

export function History({ result: { changes, names }, change: send }) {
  const ofChange = ({ number, in_force: inForce, change }) => html`
    <li class=${inForce ? "" : "past"}>
      <time>${when(change.time)}</time>
      <div>
        ${describe(change)}
        <small>${comparison(change)}</small>
      </div>
      ${inForce
        ? html`
            <${Button} kind="small" onClick=${() => send(`changes/${number}/undo`)}>Undo<//>
          `
        : html`
            <span class="hint">${change.undone ? `undone ${when(change.undone)}` : "replaced by a later change"}</span>
          `}
    </li>
  `;
  const ofName = ({ time, before, name, reason }) => html`
    <li>
      <time>${when(time)}</time>
      <div>
        Name changed from ${before ? `“${before}”` : "none"} to ${name ? `“${name}”` : "none"}
        <small>${reason}</small>
      </div>
    </li>
  `;
  const lines = [
    ...changes.map((each) => [each.change.time, ofChange(each)]),
    ...names.map((each) => [each.time, ofName(each)]),
  ];
  lines.sort(([a], [b]) => new Date(a) - new Date(b));
  return html`
    <ul class="history">
      ${lines.reverse().map(([, line]) => line)}
    </ul>
  `;
}

function describe({ removes, cluster: { start_min, end_min, baseline, levels, method, compounds, splits_min } }) {
  if (removes) return `The peak at ${((start_min + end_min) / 2).toFixed(3)} min was removed`;
  const how = compounds ? counted(compounds, "compound") : methodName(method ?? "auto");
  const drops = splits_min.length ? ` at ${splits_min.map((at) => at.toFixed(3)).join(", ")} min` : "";
  const line = levels ? `drawn from ${rounded(levels[0])} to ${rounded(levels[1])}` : BASELINES[baseline];
  return `${start_min.toFixed(3)} to ${end_min.toFixed(3)} min: ${how}${drops}; baseline ${line}`;
}

function comparison({ automatic, changed, channel }) {
  const areas = (peaks) => peaks.map(({ area }) => rounded(area)).join(", ") || "none";
  return `Areas${channel === "mean" ? "" : ` on ${channel}`}: ${areas(changed)}. Automatic: ${areas(automatic)}.`;
}

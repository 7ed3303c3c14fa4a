// Beside the chromatogram: the run in brief, or the peak that is chosen and what can be done with it.

import { addressOf, amend } from "../address.js";
import { Button, Field, Input, Pill } from "../parts/controls.js";
import { Dialog, useDialog } from "../parts/dialog.js";
import { OldOrNewMethod, useMethods } from "../parts/method_choice.js";
import { tell, warn } from "../parts/notices.js";
import { counted, html, rounded, useState } from "../ui.js";
import { asDrawn, placeOf, spanOf, withDrops } from "./selection.js";

const LARGEST = 8; // of the peaks of a run that has no names

const Facts = ({ facts }) => html`
  <dl class="facts">
    ${Object.entries(facts).map(
      ([name, value]) =>
        value &&
        html`
          <dt>${name}</dt>
          <dd>${value}</dd>
        `,
    )}
  </dl>
`;

export function Absent({ result: { missing, not_reached } }) {
  const notFound = missing.filter((name) => !not_reached.includes(name));
  return html`
    ${notFound.length > 0 &&
    html`
      <p class="hint">
        <b>Not found:</b>
        ${notFound.join(", ")}
      </p>
    `}
    ${not_reached.length > 0 &&
    html`
      <p class="hint">
        <b>Not reached:</b>
        ${not_reached.join(", ")}
      </p>
    `}
  `;
}

export function Inspector(given) {
  return html`
    <aside class="card inspector" aria-label="Inspector">
      ${given.chosen.cluster
        ? html`
            <${Chosen} ...${given} />
          `
        : html`
            <${Brief} ...${given} />
          `}
    </aside>
  `;
}

function Brief({ result, pick, change }) {
  const named = result.peaks.filter((peak) => peak.name);
  const largest = result.peaks.toSorted((a, b) => b.area - a.area).slice(0, LARGEST);
  const line = (peak) => html`
    <li>
      <button onClick=${() => pick(peak)}>
        <span>${peak.name ?? `${placeOf(peak).toFixed(3)} ${peak.time_min === null ? "ml" : "min"}`}</span>
        <b>${peak.words.amount || (peak.area_percent === null ? "" : `${peak.area_percent.toFixed(2)}%`)}</b>
        ${peak.words.remarks.length > 0 &&
        html`
          <small>${peak.words.remarks.join(", ")}</small>
        `}
      </button>
    </li>
  `;
  return html`
    <h2>
      ${named.length ? "Compounds" : largest.length ? "Largest peaks" : "No peaks"}
      <span class="hint">${counted(result.peaks.length, "peak")} in all</span>
    </h2>
    <ul class="brief">
      ${(named.length ? named : result.peaks.filter((peak) => largest.includes(peak))).map(line)}
    </ul>
    <${Absent} result=${result} />
    ${named.length > 0 &&
    !named.some((peak) => peak.amount) &&
    html`
      <p class="hint">
        For amounts, tick the standards among
        <a href="#runs">the runs</a>
        and press Use as standards.
      </p>
    `}
    ${!named.length &&
    largest.length > 0 &&
    html`
      <p class="hint">Click a peak to name it, or to change how it is integrated.</p>
    `}
    ${result.changes.some((each) => each.in_force) &&
    html`
      <${Button} onClick=${() => change("changes/automatic")}>Whole run back to automatic<//>
    `}
  `;
}

function Chosen({ result, which, chosen: { cluster, peak, place }, pick, change, zoom, mayEdit }) {
  const [dialog, open] = useDialog();
  const [from, to] = spanOf(cluster);
  const isChanged = result.changes.some(
    ({ in_force, change: { cluster: each } }) => in_force && each.start_min < to && from < each.end_min,
  );
  const step = (by, label, sign) => html`
    <${Button}
      kind="icon"
      label=${label}
      disabled=${!result.peaks[place + by]}
      onClick=${() => pick(result.peaks[place + by])}
    >
      ${sign}
    <//>
  `;

  function addDrop() {
    const drawn = asDrawn(cluster);
    const isFirst = !drawn.splits_min.length && cluster.valleys_min.length > 0;
    const beside = peak ? Math.min(peak.time_min + peak.width_s / 120, (peak.time_min + to) / 2) : (from + to) / 2;
    return change("changes", withDrops(drawn, isFirst ? cluster.valleys_min : [...drawn.splits_min, beside]));
  }

  async function remove() {
    const { name_went_to_min: heir } = await change("changes/remove", { peak: place });
    pick(null);
    if (heir) warn(`The peak at ${heir.toFixed(3)} min is now identified as ${peak.name}. If it is not, remove that too`);
    else tell("The peak was removed. History can bring it back");
  }

  return html`
    <div class="heading nowrap">
      <h2>${peak ? (peak.name ?? `Peak ${place + 1}`) : "Peaks under the threshold"}</h2>
      <div class="row nowrap">
        ${step(-1, "Previous peak", "‹")}${step(1, "Next peak", "›")}
        <${Button} kind="icon" label="Close this peak" onClick=${() => pick(null)}>×<//>
      </div>
    </div>
    ${peak &&
    html`
      <${PeakFacts} peak=${peak} result=${result} />
    `}
    ${cluster.override &&
    html`
      <p><${Pill} tone="warn">set by hand<//></p>
    `}
    <div class="actions">
      ${peak?.time_min != null &&
      html`
        <${Button} kind="primary" onClick=${() => open(NameDialog, { result, peak, place, change })}>
          ${peak.name ? "Rename…" : "Name this peak…"}
        <//>
      `}
      ${!("modulation_s" in result) &&
      html`
        <${Button} onClick=${() => zoom.to([from - (to - from) / 2, to + (to - from) / 2])}>Zoom to it<//>
      `}
      ${mayEdit &&
      html`
        <${Button} onClick=${addDrop}>Add a drop line<//>
      `}
      ${mayEdit &&
      peak &&
      html`
        <${Button} kind="danger" onClick=${remove}>Remove peak<//>
      `}
      ${isChanged &&
      html`
        <${Button} kind="whole" onClick=${() => change("changes/automatic", null, { minutes: [from, to] })}>
          Back to automatic
        <//>
      `}
    </div>
    ${mayEdit &&
    html`
      <p class="hint">Zoom to it, and drag the baseline's round ends or a drop line.</p>
    `}
    <p class="row">
      <${Button}
        kind="link"
        onClick=${() => (
          amend({ tab: "cluster" }), document.querySelector(".tabbed").scrollIntoView({ behavior: "smooth" })
        )}
      >
        How it was found
      <//>
      ${peak?.time_min != null &&
      html`
        <a
          href=${addressOf(
            "trend",
            peak.name ? { compound: peak.name } : { time_min: peak.time_min.toFixed(4), in: which.run },
          )}
        >
          Follow it through the runs
        </a>
      `}
    </p>
    ${dialog}
  `;
}

function PeakFacts({ peak, result }) {
  const {
    words,
    area,
    area_interval: [low, high],
  } = peak;
  const theirs = result.vendor_peaks.find(
    (each) => each.name && 60 * Math.abs(each.time_min - peak.time_min) < peak.width_s / 2,
  );
  const facts = {
    Amount: words.amount,
    [peak.time_min === null ? "Volume" : "Time"]:
      `${placeOf(peak).toFixed(3)} ${peak.time_min === null ? "ml" : "min"}`,
    Area: `${rounded(area)} ± ${rounded((high - low) / 2, 2)} ${result.area_unit}`,
    Height: `${rounded(peak.height)} ${result.unit}`,
    Purity: words.purity,
    Library:
      peak.hits.length > 0 &&
      peak.hits.map(
        ({ name, score }) => html`
          <div>${name} (${Math.round(score)})</div>
        `,
      ),
    "In the file": theirs?.name,
  };
  return html`
    <${Facts} facts=${facts} />
    ${words.remarks.map(
      (remark) => html`
        <p class="trouble warn">
          <span>
            <b>${remark}:</b>
            ${result.meanings[remark]}
          </span>
        </p>
      `,
    )}
  `;
}

function NameDialog({ result: { made_by, unsuited, missing }, peak, place, change, close }) {
  const [[name, setName], [unit, setUnit]] = [
    useState(peak.name ?? peak.hits[0]?.name ?? ""),
    useState(peak.amount_unit ?? ""),
  ];
  const [method, setMethod] = useState({ name: "", isNew: true });
  const hasMethod = made_by && !unsuited;
  const known = useMethods()?.find((each) => each.name === method.name)?.compounds ?? [];
  async function save() {
    const saved = await change("method/peak", { peak: place, name, unit, method: hasMethod ? "" : method.name });
    tell(`Saved in ${saved.name}, version ${saved.version}`);
  }
  return html`
    <${Dialog} title="Name the peak at ${peak.time_min.toFixed(3)} min" action="Save" onSubmit=${save} close=${close}>
      <${Field}
        label="Compound"
        hint=${hasMethod && `It is saved in the method ${made_by.name}, and names this peak in all its runs.`}
      >
        <${Input} required list="compounds" value=${name} onValue=${setName} />
      <//>
      <datalist id="compounds">
        ${(hasMethod ? missing : known).map(
          (each) => html`
            <option value=${each} />
          `,
        )}
      </datalist>
      <${Field} label="Unit of its amounts"><${Input} placeholder="such as mg/L" value=${unit} onValue=${setUnit} /><//>
      ${!hasMethod &&
      html`
        <${OldOrNewMethod} value=${method} onValue=${setMethod} />
      `}
    <//>
  `;
}

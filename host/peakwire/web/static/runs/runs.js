// Runs: the list, its search and order, and the bin.

import { addressOf, amend } from "../address.js";
import { post, useAnswer } from "../api.js";
import { Button, Empty, Heading, Input, Pill, Trouble } from "../parts/controls.js";
import { counted, html, sentence, useState } from "../ui.js";
import { Ticked } from "./ticked.js";

const ROUND_MS = 1500;
const PAGE = 200;
const COLUMNS = { sample: "Sample", time: "Injected", instrument: "Instrument", method: "Method", peaks: "Result" };

export function Runs({ values, addRuns }) {
  const [search, sort, ticked] = [values.get("search") ?? "", values.get("sort") ?? "-time", values.getAll("run")];
  const [most, setMost] = useState(PAGE);
  const { shown: listing, error } = useAnswer("runs", { search, sort, most }, ROUND_MS);
  return html`
    <${Heading}
      title="Runs"
      about=${listing?.found > 0 &&
      `${counted(listing.found, "run")}${search ? " found" : ""}. Tick some to compare them, calibrate or report.`}
    >
      <${Input}
        type="search"
        class="search"
        aria-label="Search the runs"
        placeholder="Sample, compound or date"
        value=${search}
        onValue=${(text) => amend({ search: text })}
      />
      ${listing?.found > 1 &&
      !ticked.length &&
      html`
        <a class="button" href=${addressOf("trend", { search })}>Follow a compound</a>
      `}
      ${listing?.binned > 0 &&
      html`
        <a class="button" href="#bin">Bin (${listing.binned})</a>
      `}
      <${Button} kind="primary" onClick=${addRuns}>Add runs<//>
    <//>
    <${Trouble} text=${error?.message} />
    ${listing &&
    html`
      <section class="card">
        ${listing.found > 0
          ? html`
              <${List} runs=${listing.runs} sort=${sort} ticked=${ticked} />
            `
          : html`
              <${Empty} title=${search ? "No run matches" : "No runs yet"}>
                ${!search &&
                html`
                  <p>Run a sample on an instrument, press Add runs, or drop files on this page.</p>
                `}
              <//>
            `}
        ${listing.found > listing.runs.length &&
        html`
          <${Button} onClick=${() => setMost(most + PAGE)}>Show more of the ${listing.found}<//>
        `}
      </section>
    `}
    ${ticked.length > 0 &&
    html`
      <${Ticked} runs=${ticked} listed=${listing?.runs ?? []} />
    `}
  `;
}

function List({ runs, sort, ticked }) {
  const tick = (names, isOn) =>
    amend({ run: [...ticked.filter((each) => !names.includes(each)), ...(isOn ? names : [])] });
  const box = (names, label) => html`
    <input
      type="checkbox"
      aria-label=${label}
      checked=${names.every((each) => ticked.includes(each))}
      onChange=${({ target }) => tick(names, target.checked)}
    />
  `;
  function heading([key, label]) {
    const order = { [key]: "ascending", [`-${key}`]: "descending" }[sort];
    const next = order === "ascending" || (!order && key === "time") ? `-${key}` : key;
    return html`
      <th class=${key} aria-sort=${order}>
        <button onClick=${() => amend({ sort: next })}>${label}</button>
      </th>
    `;
  }
  const has = (key) => key === "peaks" || key === "sample" || runs.some((run) => run[key]);
  const row = (run) => html`
    <tr key=${run.run}>
      <td class="tick">${box([run.run], `Tick ${run.run}`)}</td>
      <td class="sample">
        <a href=${run.state === "arriving" ? "#live" : addressOf("review", { run: run.run })}>
          ${run.sample || (run.instrument ? "Unnamed sample" : run.run)}
        </a>
        ${run.sample &&
        !run.instrument &&
        html`
          <small>${run.run}</small>
        `}
      </td>
      <td class="time">
        ${run.time}${!run.is_dated &&
        html`
          <small>when it was added</small>
        `}
      </td>
      ${has("instrument") &&
      html`
        <td class="instrument">${run.instrument}</td>
      `}
      ${has("method") &&
      html`
        <td class="method">${run.method}</td>
      `}
      <td class="peaks">
        <div class="row"><${Outcome} run=${run} /></div>
      </td>
    </tr>
  `;
  return html`
    <table class="list" aria-label="Runs">
      <thead>
        <tr>
          <th class="tick">
            ${box(
              runs.map((each) => each.run),
              "Tick all that are listed",
            )}
          </th>
          ${Object.entries(COLUMNS)
            .filter(([key]) => has(key))
            .map(heading)}
        </tr>
      </thead>
      <tbody>${runs.map(row)}</tbody>
    </table>
  `;
}

function Outcome({ run: { state, error, shortfall, passed, peaks, flagged, changes } }) {
  if (state === "arriving")
    return html`
      <${Pill} tone="active">Arriving<//>
    `;
  return html`
    ${state === "waiting" &&
    html`
      <span class="working">Analysing…</span>
    `}
    ${state === "failed" &&
    html`
      <${Pill} tone="bad" title=${sentence(error)}>No result<//>
    `}
    ${state === "ready" &&
    html`
      <span>${counted(peaks, "peak")}</span>
    `}
    ${shortfall &&
    html`
      <${Pill} tone="warn">${shortfall}<//>
    `}
    ${passed !== null &&
    html`
      <${Pill} tone=${passed ? "good" : "bad"}>${passed ? "Passed" : "Failed"}<//>
    `}
    ${flagged > 0 &&
    html`
      <${Pill} tone="warn">${flagged} flagged<//>
    `}
    ${changes > 0 &&
    html`
      <${Pill}>changed by hand<//>
    `}
  `;
}

export function Bin() {
  const names = useAnswer("runs/bin", {}, ROUND_MS).shown;
  const row = ({ run, sample }) => html`
    <tr key=${run}>
      <td class="sample">
        ${sample || run}${sample &&
        html`
          <small>${run}</small>
        `}
      </td>
      <td class="last">
        <${Button} once kind="small" label="Restore ${run}" onClick=${() => post("runs/restore", {}, { runs: [run] })}>
          Restore
        <//>
      </td>
    </tr>
  `;
  return html`
    <${Heading} title="Bin" about="Nothing here is deleted. A run comes back with its name and its changes.">
      <a class="button" href="#runs">Back to the runs</a>
    <//>
    ${names &&
    html`
      <section class="card">
        ${names.length
          ? html`
              <table class="list">
                <tbody>${names.map(row)}</tbody>
              </table>
            `
          : html`
              <${Empty} title="The bin is empty" />
            `}
      </section>
    `}
  `;
}

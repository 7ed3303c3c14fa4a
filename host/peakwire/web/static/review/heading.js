// What a run is, which detector and channel of it are shown, and what can be done with the whole of it.

import { addressOf, amend, go } from "../address.js";
import { download, post } from "../api.js";
import { Button, Field, Heading, Input, Menu, Pill, Select, SentSelect } from "../parts/controls.js";
import { AskDialog, Dialog, useDialog } from "../parts/dialog.js";
import { readAgain, ReadAgainDialog } from "../runs/reading.js";
import { MethodDialog, putInBin } from "../runs/ticked.js";
import { html, useState } from "../ui.js";

const DOWNLOADS = { html: "Report", xlsx: "Excel", csv: "CSV", cdf: "AIA" };

export function RunHeading({ result, which }) {
  const [dialog, open] = useDialog();
  const [{ run }, { made_by: made, sequence, reading }] = [which, result];
  const about = [
    `${result.is_dated ? "Injected" : "Added"} ${result.time}`,
    result.instrument || (result.sample && run),
    sequence &&
      html`
        <a href=${addressOf("sequence", { number: sequence.number })}>${sequence.name}</a>
      `,
    made &&
      !result.unsuited &&
      html`
        Method
        <a
          href=${addressOf("method", { name: made.name, version: made.version === made.newest ? null : made.version })}
        >
          ${made.name}, version ${made.version}
        </a>
      `,
  ].filter(Boolean);
  const marks = html`
    ${result.shortfall &&
    html`
      <${Pill} tone="warn">${result.shortfall}<//>
    `}
    ${result.passed !== null &&
    html`
      <${Pill} tone=${result.passed ? "good" : "bad"}>${result.passed ? "Passed" : "Failed"}<//>
    `}
    ${result.assumed_time_unit &&
    html`
      <${Pill} tone="warn">times taken as ${result.assumed_time_unit}<//>
    `}
  `;
  return html`
    <${Heading}
      title=${result.sample || (result.instrument ? "Unnamed sample" : run)}
      marks=${marks}
      about=${about.map((each, place) => [place > 0 && " · ", each])}
    >
      ${result.signals.length > 1 &&
      html`
        <label class="row nowrap hint">
          Detector
          <${Select}
            choices=${result.signals}
            value=${result.signal}
            onValue=${(signal) => go("review", { run, signal, sequence: which.sequence })}
          />
        </label>
      `}
      ${result.file_signals.length > 1 &&
      html`
        <label class="row nowrap hint">
          Detector
          <${SentSelect}
            choices=${[["", "automatic"], ...detectorsOf(result.file_signals)]}
            value=${reading.signal}
            onValue=${(signal) => readAgain(run, { ...reading, signal })}
          />
        </label>
      `}
      ${result.channels.length > 1 &&
      html`
        <label class="row nowrap hint">
          Channel
          <${Select}
            choices=${channelsOf(result)}
            value=${which.channel ?? result.channel}
            onValue=${(channel) => (channel ? amend({ channel }) : open(RangeDialog))}
          />
        </label>
      `}
      <${Menu} label="Download">
        ${Object.entries(DOWNLOADS).map(
          ([as, label]) => html`
            <${Button} onClick=${() => download("download", { ...which, as })}>${label}<//>
          `,
        )}
      <//>
      <${Menu} label="This run">
        <${Button} onClick=${() => open(RenameDialog, { run, before: result.sample })}>Correct the sample's name…<//>
        ${!sequence &&
        html`
          <${Button} onClick=${() => open(MethodDialog, { runs: [run], method: made?.name ?? "" })}>
            Choose the method…
          <//>
        `}
        <${Button} onClick=${() => open(ReadAgainDialog, { run, reading })}>Read again…<//>
        <${Button} kind="danger" onClick=${() => (go("runs"), putInBin([run]))}>Put in the bin<//>
      <//>
    <//>
    ${dialog}
  `;
}

/** By its number where its name would not single it out. */
const detectorsOf = (names) =>
  names.map((name, place) => [names.indexOf(name) === names.lastIndexOf(name) ? name : place + 1, name]);

const channelsOf = ({ channels }) => [
  ["mean", "mean of all"],
  ["sum", "sum of all"],
  ["", "a range…"],
  ...new Set(channels),
];

const RangeDialog = ({ close }) => html`
  <${AskDialog}
    title="The mean of a range of channels"
    action="Show it"
    label="First and last"
    input=${{ placeholder: "230-400" }}
    onSubmit=${(channel) => amend({ channel })}
    close=${close}
  />
`;

function RenameDialog({ run, before, close }) {
  const [[name, setName], [reason, setReason]] = [useState(before), useState("")];
  return html`
    <${Dialog}
      title="Correct the sample's name"
      action="Save"
      onSubmit=${() => post("runs/name", { run }, { name, reason })}
      close=${close}
    >
      <${Field} label="Name"><${Input} required value=${name} onValue=${setName} /><//>
      <${Field} label="Reason" hint="The earlier name stays in the run's history and in its report.">
        <${Input} value=${reason} onValue=${setReason} />
      <//>
    <//>
  `;
}

// An instrument's queue: each injection takes its first row.

import { addressOf } from "../address.js";
import { post } from "../api.js";
import { Button, Field, Input, Pill, Select, SentSelect, Trouble } from "../parts/controls.js";
import { useDialog } from "../parts/dialog.js";
import { methodChoices } from "../parts/method_choice.js";
import { AddRows, PasteDialog } from "../sequences/adding_rows.js";
import { counted, html, useState } from "../ui.js";

export function Queue({ instrument: { queue, status, method, is_simulated }, number, methods, naming }) {
  const [dialog, open] = useDialog();
  const [waiting, to] = [queue?.waiting ?? [], { instrument: number }];
  const edit = (row, action) => post(`sequences/${queue.number}/rows`, {}, { action, row, run: "" });

  function paste(event) {
    const text = event.clipboardData.getData("text");
    if (!/[\t\r\n]/.test(text.replace(/[\r\n]+$/, ""))) return;
    event.preventDefault(); // a field would run the cells together into one name
    open(PasteDialog, { to, text });
  }

  function submit(event) {
    event.preventDefault();
    if (naming.name.trim()) naming.add();
  }

  const row = ({ id, name, type }, place) => html`
    <li key=${id}>
      <span class="name">${name}</span>
      ${type &&
      type !== "sample" &&
      html`
        <span class="hint">${type}</span>
      `}
      ${place === 0 &&
      !queue.unplaced.length &&
      html`
        <${Pill} tone="active">next<//>
      `}
      ${place > 0 &&
      html`
        <${Button} kind="icon" label="Move ${name} up" onClick=${() => edit(id, "up")}>↑<//>
      `}
      <${Button} once kind="icon" label="Remove ${name}" onClick=${() => edit(id, "remove")}>×<//>
    </li>
  `;
  return html`
    <div class="queue stack">
      <div class="heading">
        <h3>
          Queue${waiting.length > 0 &&
          html`
            <span class="hint">${queue.left} waiting${queue.done > 0 && `, ${queue.done} injected`}</span>
          `}
        </h3>
        ${queue?.done + queue?.left > 0 &&
        html`
          <a href=${addressOf("sequence", { number: queue.number, tab: waiting.length ? "samples" : null })}>
            ${waiting.length ? "Sheet and results" : "Results and report"}
          </a>
        `}
      </div>
      ${queue?.unplaced.length > 0 &&
      html`
        <${Doubt} key=${queue.unplaced[0]} queue=${queue} />
      `}
      ${waiting.length > 0
        ? html`
            <ol aria-label="Queue">
              ${waiting.map(row)}${queue.left > waiting.length &&
              html`
                <li class="hint">and ${queue.left - waiting.length} more</li>
              `}
            </ol>
          `
        : html`
            <p class="hint">
              ${status?.next_sample
                ? `The next run is named ${status.next_sample}.`
                : "Nothing waits, so the next run has no name. Add samples, and each injection takes the next one."}
            </p>
          `}
      <form class="row nowrap" onSubmit=${submit}>
        <${Input}
          aria-label="Sample to add"
          placeholder="A sample's name, then Enter"
          aria-invalid=${Boolean(naming.error)}
          value=${naming.name}
          onValue=${naming.type}
          onPaste=${paste}
        />
        <button disabled=${!naming.name.trim()}>Add</button>
      </form>
      <${Trouble} text=${naming.error} />
      <div class="row">
        <${AddRows} to=${to} />
        ${queue?.done > 0 &&
        html`
          <${Button}
            kind="small"
            title="Samples that are not yet injected get a report of their own"
            onClick=${() => post(`instruments/${number}/queue/afresh`)}
          >
            New sequence
          <//>
        `}
        ${!waiting.length &&
        is_simulated &&
        html`
          <${Button} kind="small primary" onClick=${() => post(`instruments/${number}/queue/example`)}>
            Add example samples
          <//>
        `}
      </div>
      <${Field} label="Method">
        <${SentSelect}
          choices=${methodChoices(methods)}
          value=${method}
          onValue=${(name) => post(`instruments/${number}/method`, {}, { method: name })}
        />
      <//>
      ${dialog}
    </div>
  `;
}

/** A run was lost, or was injected before its row was added. To guess would misname every run after it. */
function Doubt({ queue: { number, unplaced, waiting } }) {
  const [row, setRow] = useState("");
  const choices = [["", "Choose…"], ...waiting.map(({ id, name }) => [id, name]), ["none", "None of these"]];
  const place = () =>
    post(`sequences/${number}/rows`, {}, { action: "place", row: Number(row) || null, run: unplaced[0] });
  return html`
    <div class="trouble warn stack" role="alert">
      <span>
        The queue may be out of step with the injections, so it waits, and ${counted(unplaced.length, "run")} went
        without a name. Say which sample
        <a href=${addressOf("review", { run: unplaced[0] })}>${unplaced[0]}</a>
        is. Rows above that one are marked as lost.
      </span>
      <div class="row nowrap">
        <${Select} aria-label="Its sample" choices=${choices} value=${row} onValue=${setRow} />
        <${Button} disabled=${!row} onClick=${place}>Confirm<//>
      </div>
    </div>
  `;
}

// A sequence's sample sheet. Each cell goes to the station when it is left, so the sheet can be edited while it runs.

import { addressOf } from "../address.js";
import { post } from "../api.js";
import { Button, Input, Pill, SentSelect } from "../parts/controls.js";
import { AskDialog, useDialog } from "../parts/dialog.js";
import { warn } from "../parts/notices.js";
import { html, sentence, useState } from "../ui.js";
import { AddRows } from "./adding_rows.js";

const TYPES = ["sample", "standard", "control", "blank", "suitability"];
const STATES = { waiting: ["waiting", "quiet"], arriving: ["running", "active"], lost: ["lost", "bad"] };

export function Sheet({ sequence: { number, columns, lines, is_queue, instrument }, path }) {
  const [dialog, open] = useDialog();
  const hasCompounds = columns.some(({ role }) => role === "amounts");

  /** Several cells of a spreadsheet go down and to the right from here. */
  async function paste(event, place, column) {
    const block = event.clipboardData
      .getData("text")
      .replace(/[\r\n]+$/, "")
      .split(/\r?\n/)
      .map((line) => line.split("\t"));
    if (block.flat().length < 2) return;
    event.preventDefault();
    if (place + block.length > lines.length || block.some((cells) => column + cells.length > columns.length)) {
      return warn("Those cells reach past the sheet, so none was pasted. To add rows, press Paste rows");
    }
    const cells = block.flatMap((texts, down) =>
      texts.map((text, across) => [lines[place + down].id, columns[column + across].heading, text]),
    );
    await post(`${path}/cells`, {}, cells).catch((error) => warn(error.message));
  }

  function row({ id, run, state, cells }, place) {
    const edit = (action) => post(`${path}/rows`, {}, { action, row: id, run });
    const mayMove = (other) => other && (!instrument || (!run && !other.run));
    function cell({ heading, role }, column) {
      const given = {
        "aria-label": `${heading}, row ${place + 1}`,
        value: cells[column],
        onValue: (text) => post(`${path}/cells`, {}, [[id, heading, text]]),
      };
      return html`
        <td key=${heading} class=${role} onPaste=${(event) => paste(event, place, column)}>
          ${role === "type"
            ? html`
                <${SentSelect} choices=${TYPES} ...${given} />
              `
            : html`
                <${Cell} ...${given} />
              `}
        </td>
      `;
    }
    const tool = (action, label, sign, isOffered) => html`
      <${Button} once kind="icon" label=${label} disabled=${!isOffered} onClick=${() => edit(action)}>${sign}<//>
    `;
    return html`
      <tr key=${id}>
        <td class="hint">${place + 1}</td>
        ${columns.map(cell)}
        <td>
          ${STATES[state]
            ? html`
                <${Pill} tone=${STATES[state][1]}>${STATES[state][0]}<//>
              `
            : html`
                <a title=${run} href=${addressOf("review", { run, sequence: number })}>
                  ${instrument ? "Review" : run}
                </a>
              `}
        </td>
        <td class="tools">
          ${tool("up", `Move row ${place + 1} up`, "↑", mayMove(lines[place - 1]))}${tool(
            "down",
            `Move row ${place + 1} down`,
            "↓",
            mayMove(lines[place + 1]),
          )}
          ${is_queue && tool("repeat", `Inject row ${place + 1} again`, "↻", true)}${tool(
            "remove",
            `Remove row ${place + 1}`,
            "×",
            true,
          )}
        </td>
      </tr>
    `;
  }

  return html`
    <p class="hint">
      ${hasCompounds
        ? "Give the amounts in each standard and control."
        : "To calibrate, add a column for each compound, or name the peaks in a standard's run."}
      A cell is saved when you leave it. Removing a row keeps its run.
    </p>
    <div class="scroll">
      <table class="sheet" aria-label="Sample sheet">
        <thead>
          <tr>
            <th />
            ${columns.map(
              ({ heading }) => html`
                <th>${heading}</th>
              `,
            )}
            <th>Run</th>
            <th />
          </tr>
        </thead>
        <tbody>${lines.map(row)}</tbody>
      </table>
    </div>
    <div class="row">
      <${AddRows} to=${{ sequence: number }} />
      <${Button} kind="small" onClick=${() => open(ColumnDialog, { path })}>Add a column<//>
      ${is_queue &&
      html`
        <a href="#live">Go to the instrument</a>
      `}
    </div>
    ${dialog}
  `;
}

/** What is being typed stands until the station has taken it. What it refuses stays, with the reason. */
function Cell({ value, onValue, ...more }) {
  const [[typed, setTyped], [error, setError]] = [useState(null), useState("")];
  async function send({ target: { value: text } }) {
    try {
      if (text !== value) await onValue(text);
      setTyped((now) => (now === text ? null : now));
      setError("");
    } catch (refusal) {
      setError(refusal.message);
    }
  }
  function press({ key, target }) {
    if (key === "Escape") setTyped(null), setError("");
    if (key !== "Enter") return;
    const below = target.closest("tr").nextElementSibling?.cells[target.closest("td").cellIndex].querySelector("input");
    if (below) below.select();
    else target.blur();
  }
  return html`
    <${Input}
      value=${typed ?? value}
      onValue=${setTyped}
      onBlur=${(event) => typed !== null && send(event)}
      onKeyDown=${press}
      aria-invalid=${Boolean(error)}
      ...${more}
    />
    ${error &&
    html`
      <small role="alert">Not saved. ${sentence(error)}</small>
    `}
  `;
}

const ColumnDialog = ({ path, close }) => html`
  <${AskDialog}
    title="Add a column"
    action="Add"
    label="Heading"
    hint="A compound with its unit, such as caffeine (mg/L); or weight (mg), volume (mL), multiplier; or anything to carry along, such as lot."
    onSubmit=${(column) => post(path, {}, { column })}
    close=${close}
  />
`;

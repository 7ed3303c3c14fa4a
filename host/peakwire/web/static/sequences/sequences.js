// Sequences: the list.

import { addressOf, go } from "../address.js";
import { upload, useAnswer } from "../api.js";
import { Empty, FileButton, Heading, Pill, Trouble } from "../parts/controls.js";
import { warn } from "../parts/notices.js";
import { counted, html } from "../ui.js";

/** A verdict stands only once every row has been run. */
export function Standing({ sequence: { rows, left, is_running, passed, failures } }) {
  if (left)
    return html`
      <${Pill} tone=${is_running ? "active" : "quiet"}>${rows - left} of ${rows} done<//>
    `;
  return html`
    ${passed !== null &&
    html`
      <${Pill} tone=${passed ? "good" : "bad"}>${passed ? "Passed" : "Failed"}<//>
    `}
    ${failures > 0 &&
    html`
      <${Pill} tone="bad">${failures} without a result<//>
    `}
    ${passed === null &&
    !failures &&
    html`
      <${Pill}>${rows ? "Finished" : "Empty"}<//>
    `}
  `;
}

export function Sequences() {
  const { shown: listing, error } = useAnswer("sequences", {}, 1500);
  async function fromSheet(files) {
    const { sequence, notes } = await upload("upload/sheet", {}, files);
    notes.forEach(warn);
    go("sequence", { number: sequence, tab: "samples" });
  }
  const row = (each) => html`
    <tr key=${each.number}>
      <td class="sample">
        <a href=${addressOf("sequence", { number: each.number })}>${each.name}</a>
        <small>${counted(each.rows, "injection")}</small>
      </td>
      <td class="time">${each.created}</td>
      <td class="method">${each.method}${each.version && `, version ${each.version}`}</td>
      <td class="peaks">
        <div class="row"><${Standing} sequence=${each} /></div>
      </td>
    </tr>
  `;
  return html`
    <${Heading} title="Sequences" about="Each has a sample sheet, its results, its verdicts and a report.">
      <${FileButton} onFiles=${fromSheet}>From a sheet that lists runs<//>
    <//>
    ${[error?.message, ...(listing?.troubles ?? [])].map(
      (text) => html`
        <${Trouble} text=${text} />
      `,
    )}
    ${listing &&
    html`
      <section class="card">
        ${listing.sequences.length
          ? html`
              <table class="list" aria-label="Sequences">
                <thead>
                  <tr>
                    <th>Sequence</th>
                    <th class="time">Begun</th>
                    <th class="method">Method</th>
                    <th class="peaks">Verdict</th>
                  </tr>
                </thead>
                <tbody>${listing.sequences.map(row)}</tbody>
              </table>
            `
          : html`
              <${Empty} title="No sequences yet">
                <p>
                  Add samples to
                  <a href="#live">an instrument's queue</a>
                  or tick
                  <a href="#runs">runs</a>
                  and make a sequence of them.
                </p>
              <//>
            `}
      </section>
    `}
  `;
}

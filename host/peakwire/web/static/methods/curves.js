// A method's calibration curves, and leaving a point out of one.

import { post } from "../api.js";
import { Button, Empty } from "../parts/controls.js";
import { AskDialog, useDialog } from "../parts/dialog.js";
import { Panels } from "../parts/plot.js";
import { DataTable, narrowed } from "../parts/tables.js";
import { html } from "../ui.js";

export function Curves({ method: { curves }, seen, isDirty }) {
  const [dialog, open] = useDialog();
  if (!curves.length) {
    return html`
      <${Empty} title="Not calibrated yet">
        <p>
          Tick the standards among
          <a href="#runs">the runs</a>
          and press Use as standards. Or press Calibrate in
          <a href="#sequences">a sequence</a>
          that has some.
        </p>
      <//>
    `;
  }
  function section({ compound, panels, standards, left_out }) {
    const send = (point, reason) => post("method/point", seen, { compound, point, reason });
    const control = (point) =>
      left_out[point]
        ? html`
            <${Button} kind="small" disabled=${isDirty} onClick=${() => send(point)}>Put back<//>
          `
        : html`
            <${Button}
              kind="small"
              disabled=${isDirty}
              onClick=${() =>
                open(ReasonDialog, {
                  compound,
                  cells: standards.table.rows[point].cells,
                  send: (reason) => send(point, reason),
                })}
            >
              Leave out…
            <//>
          `;
    return html`
      <section key=${compound} class="curve" aria-label="Curve of ${compound}">
        <${Panels} panels=${panels} />
        <div class="stack">
          <h4>${standards.title}</h4>
          <${DataTable} table=${narrowed(standards.table, /^(?!File)/)} more=${control} />
          <p class="hint">${standards.reading}</p>
        </div>
      </section>
    `;
  }
  return html`
    ${isDirty &&
    html`
      <p class="hint">These are the curves as they were saved.</p>
    `}${curves.map(section)}${dialog}
  `;
}

const ReasonDialog = ({ compound, cells: [amount, , , , file], send, close }) => html`
  <${AskDialog}
    title="Leave out the point of ${compound} at ${amount}"
    action="Leave it out"
    label="Reason"
    hint="The point and the reason stay in the method and in its reports."
    onSubmit=${send}
    close=${close}
  >
    ${file &&
    html`
      <p>It is from the run ${file}.</p>
    `}
  <//>
`;

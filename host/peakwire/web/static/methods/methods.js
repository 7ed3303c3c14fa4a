// Methods: the list.

import { addressOf, go } from "../address.js";
import { post, upload, useAnswer } from "../api.js";
import { Button, Empty, FileButton, Heading, Pill, Trouble } from "../parts/controls.js";
import { AskDialog, useDialog } from "../parts/dialog.js";
import { counted, html } from "../ui.js";

export function Methods() {
  const [{ shown: methods, error }, [dialog, open]] = [useAnswer("methods", {}, 2000), useDialog()];
  const row = ({ name, version, saved, compounds = [], calibrated, instruments, trouble }) => html`
    <tr key=${name}>
      <td class="sample">
        <a href=${addressOf("method", { name })}>${name}</a>
        <small>${compounds.slice(0, 6).join(", ")}${compounds.length > 6 && ", …"}</small>
      </td>
      <td class="time">
        ${version &&
        html`
          Version ${version}
          <small>${saved}</small>
        `}
      </td>
      <td class="instrument">${instruments.join(", ")}</td>
      <td class="peaks">
        <div class="row">
          ${counted(compounds.length, "compound")}${calibrated > 0 &&
          html`
            <${Pill} tone="good">${calibrated} calibrated<//>
          `}
          ${trouble &&
          html`
            <${Pill} tone="bad" title=${trouble}>Its file has a fault<//>
          `}
        </div>
      </td>
    </tr>
  `;
  return html`
    <${Heading} title="Methods" about="A method names the peaks, turns their areas into amounts, and holds the limits.">
      <${FileButton} onFiles=${async (files) => go("method", await upload("upload/method", {}, files))}>
        Import a method file
      <//>
      <${Button} kind="primary" onClick=${() => open(NewMethodDialog)}>New method<//>
    <//>
    <${Trouble} text=${error?.message} />
    ${methods &&
    html`
      <section class="card">
        ${methods.length
          ? html`
              <table class="list" aria-label="Methods">
                <thead>
                  <tr>
                    <th>Method</th>
                    <th class="time">Newest</th>
                    <th class="instrument">Used by</th>
                    <th class="peaks">Compounds</th>
                  </tr>
                </thead>
                <tbody>${methods.map(row)}</tbody>
              </table>
            `
          : html`
              <${Empty} title="No methods yet">
                <p>
                  Open
                  <a href="#runs">a run</a>
                  and click a peak to name it. Or tick several runs, and learn a method from them.
                </p>
              <//>
            `}
      </section>
    `}
    ${dialog}
  `;
}

export const NewMethodDialog = ({ original = "", close }) => html`
  <${AskDialog}
    title=${original ? `Copy ${original}` : "New method"}
    action="Create"
    label="Name"
    input=${{ maxlength: 60 }}
    onSubmit=${async (name) => go("method", await post("methods", {}, { name, copy_of: original }))}
    close=${close}
  />
`;

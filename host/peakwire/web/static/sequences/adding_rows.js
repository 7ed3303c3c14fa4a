// Rows for a sequence, from a spreadsheet's clipboard or its file. `to` names an instrument or a sequence.

import { upload } from "../api.js";
import { Button, Field, FileButton, Notes } from "../parts/controls.js";
import { Dialog, useDialog } from "../parts/dialog.js";
import { tell } from "../parts/notices.js";
import { counted, html, useState } from "../ui.js";

const Added = ({ added, notes, close }) => html`
  <${Dialog} key="added" title="${counted(added, "row")} added" dismissal="Close" close=${close}>
    <${Notes} notes=${notes} />
  <//>
`;

export function AddRows({ to }) {
  const [dialog, open] = useDialog();
  async function send(files) {
    const answer = await upload("upload/sheet", to, files);
    if (answer.notes.length) open(Added, answer);
    else tell(`${counted(answer.added, "row")} added`);
  }
  return html`
    <${Button} kind="small" onClick=${() => open(PasteDialog, { to })}>Paste rows<//>
    <${FileButton} kind="small" onFiles=${send}>Upload a sheet<//>
    ${dialog}
  `;
}

export function PasteDialog({ to, text: pasted = "", close }) {
  const [[text, setText], [answer, setAnswer]] = [useState(pasted), useState(null)];
  async function send() {
    const added = await upload("upload/sheet", to, [new File([text], "What was pasted")], { pasted: 1 });
    if (!added.notes.length) return tell(`${counted(added.added, "row")} added`);
    setAnswer(added);
    return false;
  }
  if (answer)
    return html`
      <${Added} ...${answer} close=${close} />
    `;
  const hint =
    "One line for each injection. Without headings, the columns are Sample, Type, Dilution, and then the amounts of the method's compounds.";
  return html`
    <${Dialog} title="Paste rows from a spreadsheet" action="Add rows" onSubmit=${send} close=${close}>
      <${Field} label="Rows" hint=${hint}>
        <textarea
          required
          rows="9"
          wrap="off"
          placeholder=${"Sample\tType\tcaffeine (mg/L)\nStd 1\tstandard\t10\nTea A\tsample"}
          value=${text}
          onInput=${({ target }) => setText(target.value)}
        />
      <//>
    <//>
  `;
}

// One method. What is typed is a draft until it is saved as a new version.

import { addressOf, amend } from "../address.js";
import { download, post, useAnswer } from "../api.js";
import { Button, Heading, Pill, Tabs, Trouble, useAction } from "../parts/controls.js";
import { Dialog, useDialog } from "../parts/dialog.js";
import { tell } from "../parts/notices.js";
import { html, sentence, useState } from "../ui.js";
import { Curves } from "./curves.js";
import { asTyped, Compounds, Events, formOf, Limits, Settings } from "./form.js";
import { NewMethodDialog } from "./methods.js";

const drafts = new Map(); // by name, so that a look at a run costs nothing that was typed

export function Method({ values }) {
  const name = values.get("name");
  const { shown: method, error } = useAnswer("method", { name, version: values.get("version") }, 2000);
  const [[draft, setDraft], [refusal, setRefusal], [dialog, open]] = [
    useState(drafts.get(name)),
    useState(""),
    useDialog(),
  ];
  const [act, isBusy] = useAction((each) => setRefusal(each.message));
  if (!method)
    return html`
      <${Trouble} text=${error?.message} />
    `;

  const [isEarlier, seen] = [method.shown !== method.version, { name, version: method.shown }];
  const typed = (!isEarlier && draft?.typed) || asTyped(method.form);
  const keep = (next) => (drafts.set(name, next), setDraft(next), setRefusal(""));
  const edit = (changes) => keep({ version: draft?.version ?? method.shown, typed: { ...typed, ...changes } });
  const tab = (label, Part) => ({
    label,
    body: html`
      <fieldset class="stack" disabled=${isEarlier}>
        <${Part} ...${{ method, typed, edit, seen }} isDirty=${Boolean(draft)} />
      </fieldset>
    `,
  });

  async function save() {
    const saved = await post("method", { name, version: draft.version }, formOf(typed, method.form));
    keep(null);
    tell(`Saved as version ${saved.version}, which is in use now`);
  }

  function saveOrAsk() {
    const units = new Map(method.form.compound.map(({ was, unit }) => [was, unit]));
    const relabelled = typed.compound.filter(({ was, unit }) => units.get(was) && units.get(was) !== unit.trim());
    if (!relabelled.length) return act(save);
    open(UnitDialog, {
      save,
      changes: relabelled.map(({ was, name, unit }) => `${name} from ${units.get(was)} to ${unit || "no unit"}`),
    });
  }

  async function restore() {
    const saved = await post("method/restore", seen);
    amend({ version: null });
    tell(`Version ${method.shown} is in use again, as version ${saved.version}`);
  }

  const used = method.instruments.length
    ? `Used by ${method.instruments.join(", ")}.`
    : "To use it, choose it on an instrument's card, in a sequence, or for ticked runs.";
  return html`
    <${Heading}
      title=${name}
      marks=${html`
        <${Pill} tone=${isEarlier ? "warn" : "quiet"}>Version ${method.shown}<//>
      `}
      about=${used}
    >
      <${Button} onClick=${() => open(NewMethodDialog, { original: name })}>Copy…<//>
      <${Button} onClick=${() => download("method/download", seen)}>Download<//>
    <//>
    <${Trouble} text=${method.trouble} />
    <${Trouble}
      tone="warn"
      text=${isEarlier && `this is an earlier version, and cannot be changed. The newest is version ${method.version}`}
    >
      <${Button} kind="small" onClick=${restore}>Use this one again<//>
      <${Button} kind="small" onClick=${() => amend({ version: null })}>See the newest<//>
    <//>
    <${Tabs}
      open=${values.get("tab")}
      tabs=${{
        compounds: tab("Compounds", Compounds),
        curves: tab("Calibration", Curves),
        events: tab("Timed events", Events),
        limits: tab("Limits", Limits),
        settings: tab("Settings", Settings),
        versions: {
          label: "Versions",
          body: html`
            <${Versions} method=${method} />
          `,
        },
      }}
    />
    ${draft &&
    !isEarlier &&
    html`
      <div class="unsaved row">
        <span role=${refusal ? "alert" : null} class=${refusal ? "refused" : ""}>
          ${refusal ? `Not saved. ${sentence(refusal)}` : "There are changes that are not saved."}
        </span>
        <${Button} onClick=${() => keep(null)}>Discard<//>
        <button class="primary" aria-busy=${isBusy} onClick=${saveOrAsk}>Save as version ${method.version + 1}</button>
      </div>
    `}
    ${dialog}
  `;
}

const UnitDialog = ({ changes, save, close }) => html`
  <${Dialog}
    title="A new unit converts nothing"
    action="Only relabel, and save"
    kind="danger"
    onSubmit=${save}
    close=${close}
  >
    <p>You have changed ${changes.join(", and ")}.</p>
    <p>
      The standards' amounts, the limits and the results keep their numbers, under the new unit. That is right only if
      the old unit was a mistake.
    </p>
  <//>
`;

function Versions({ method: { name, versions, version } }) {
  const line = ({ number, saved, changes, checksum }) => html`
    <li>
      <a href=${addressOf("method", { name, version: number === version ? null : number })}>Version ${number}</a>
      <div>
        ${sentence(changes.join("; ") || "nothing is set")}
        <small>Saved ${saved}. Reports give its checksum, ${checksum.slice(0, 12)}…</small>
      </div>
      ${number === version &&
      html`
        <${Pill} tone="good">newest<//>
      `}
    </li>
  `;
  return html`
    <ul class="history">
      ${versions.toReversed().map(line)}
    </ul>
  `;
}

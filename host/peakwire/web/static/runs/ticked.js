// What can be done with the runs that are ticked, whether or not the search shows them.

import { addressOf, amend, go } from "../address.js";
import { post } from "../api.js";
import { Button, Field, Input, Notes, Select } from "../parts/controls.js";
import { Dialog, useDialog } from "../parts/dialog.js";
import { Building, methodChoices, OldOrNewMethod, useMethods } from "../parts/method_choice.js";
import { tell } from "../parts/notices.js";
import { counted, html, useState } from "../ui.js";

export async function putInBin(runs) {
  await post("runs/bin", {}, { runs });
  tell(`${counted(runs.length, "run")} went in the bin`, () => post("runs/restore", {}, { runs }));
}

export function Ticked({ runs, listed }) {
  const [dialog, open] = useDialog();
  const shown = listed.filter(({ run }) => runs.includes(run));
  const method = shown.find((each) => each.method)?.method.replace(/, version \d+$/, "") ?? "";
  const opening = (Kind, label, more) => html`
    <${Button} kind="small" onClick=${() => open(Kind, { runs, method, ...more })}>${label}<//>
  `;
  return html`
    <div class="ticked row" role="toolbar" aria-label="Ticked runs">
      <strong>
        ${runs.length} ticked${shown.length < runs.length && `, ${runs.length - shown.length} of them not listed`}
      </strong>
      ${runs.length > 1 &&
      html`
        <a class="button small" href=${addressOf("review", { run: runs[0], with: runs.slice(1) })}>Overlay</a>
        <a class="button small" href=${addressOf("trend", { run: runs })}>Follow a compound</a>
      `}
      ${opening(SequenceDialog, "Use as standards", { standards: true })}${opening(SequenceDialog, "Make a sequence")}
      ${runs.length > 1 && opening(LearnDialog, "Learn a method")}${opening(MethodDialog, "Choose the method")}
      <${Button} kind="small danger" onClick=${() => putInBin(runs).then(() => amend({ run: [] }))}>Put in the bin<//>
      <${Button} kind="small plain" onClick=${() => amend({ run: [] })}>Untick all<//>
      ${dialog}
    </div>
  `;
}

function SequenceDialog({ runs, method: usual, standards = false, close }) {
  const [name, setName] = useState(`${standards ? "Standards" : "Sequence"}, ${new Date().toLocaleDateString("sv")}`);
  const [[method, setMethod], methods] = [useState({ name: usual, isNew: standards && !usual }), useMethods()];
  async function create() {
    const { sequence } = await post("sequences", {}, { name, runs, method: method.name, standards });
    go("sequence", { number: sequence, tab: "samples" });
  }
  return html`
    <${Dialog}
      title=${standards
        ? `Use ${counted(runs.length, "run")} as standards`
        : `Make a sequence of ${counted(runs.length, "run")}`}
      action="Continue"
      onSubmit=${create}
      close=${close}
    >
      <p>
        ${standards
          ? "Next you give their amounts in a sheet, and calibrate."
          : "A sequence has a sample sheet, one table of results, verdicts and a report."}
      </p>
      <${Field} label="Name of the sequence"><${Input} required value=${name} onValue=${setName} /><//>
      ${standards
        ? html`
            <${OldOrNewMethod} value=${method} onValue=${setMethod} />
          `
        : html`
            <${Field} label="Method">
              <${Select}
                choices=${methodChoices(methods)}
                value=${method.name}
                onValue=${(each) => setMethod({ name: each })}
              />
            <//>
          `}
    <//>
  `;
}

function LearnDialog({ runs, close }) {
  const [[method, setMethod], [learnt, setLearnt]] = [useState({ name: "", isNew: true }), useState(null)];
  async function learn() {
    const answer = await post("methods/learn", {}, { method: method.name, runs }, "long");
    if (answer.notes.length) setLearnt(answer);
    else go("method", { name: answer.name });
    return false;
  }
  if (learnt) {
    return html`
      <${Dialog}
        key="done"
        title="${learnt.name} was learnt"
        action="Name its compounds"
        dismissal="Close"
        onSubmit=${() => go("method", { name: learnt.name })}
        close=${close}
      >
        <${Notes} notes=${learnt.notes} />
      <//>
    `;
  }
  return html`
    <${Dialog}
      title="Learn a method from ${counted(runs.length, "run")}"
      action="Learn"
      busy=${html`
        <${Building}>Learning…<//>
      `}
      onSubmit=${learn}
      close=${close}
    >
      <p>The peaks that recur become its compounds, with their times, spectra and shapes. You name them afterwards.</p>
      <${OldOrNewMethod} value=${method} onValue=${setMethod} />
    <//>
  `;
}

export function MethodDialog({ runs, method: usual, close }) {
  const [[method, setMethod], methods] = [useState(usual), useMethods()];
  return html`
    <${Dialog}
      title="Choose the method of ${counted(runs.length, "run")}"
      action="Analyse again"
      onSubmit=${() => post("runs/method", {}, { runs, method })}
      close=${close}
    >
      <${Field} label="Method">
        <${Select} choices=${methodChoices(methods, "The usual one, if any")} value=${method} onValue=${setMethod} />
      <//>
    <//>
  `;
}

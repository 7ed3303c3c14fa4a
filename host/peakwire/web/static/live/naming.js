// The name that is being typed for a queue. It is never lost, and never goes to another run than the one meant.

import { post } from "../api.js";
import { Button } from "../parts/controls.js";
import { Dialog, useDialog } from "../parts/dialog.js";
import { html, useState } from "../ui.js";

const NOTHING = { name: "", seen: null, error: "" };

export function useNaming({ latest }, number) {
  const [[draft, setDraft], [question, ask]] = [useState(NOTHING), useDialog()];
  const type = (name) => setDraft((was) => ({ name, seen: was.name ? was.seen : (latest ?? ""), error: "" }));

  /** Gives the id of the new row, or nothing if none was added. */
  async function add(how) {
    const sent = draft.name;
    setDraft(NOTHING); // at once, so that the next name can be typed
    try {
      const { row, began } = await post(`instruments/${number}/queue`, {}, { name: sent, seen: draft.seen, ...how });
      if (!began) return row;
      setDraft(draft);
      ask(WhichRun, { name: sent, add: (choice) => add({ ...how, seen: null, ...choice }), began });
    } catch (error) {
      setDraft((now) =>
        now.name ? { ...now, error: `“${sent}” was not added: ${error.message}` } : { ...draft, error: error.message },
      );
    }
  }

  return { ...draft, type, add, question };
}

function WhichRun({ name, began, add, close }) {
  const next = html`
    <${Button} onClick=${() => add().then(close)}>The next injection<//>
  `;
  return html`
    <${Dialog}
      title="A run began while you were typing"
      action="That run"
      more=${next}
      close=${close}
      onSubmit=${() => add({ for_run: began })}
    >
      <p>It has no name. Is “${name}” that run, or the next injection?</p>
    <//>
  `;
}

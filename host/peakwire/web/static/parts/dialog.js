// A question that stands over the screen. A refusal is shown in it, and what was typed stays.

import { html, useLayoutEffect, useRef, useState } from "../ui.js";
import { Field, Input, Trouble, useAction } from "./controls.js";

/** Gives the dialogue that is open, to be placed on the screen, and a function that opens one. */
export function useDialog() {
  const [open, setOpen] = useState(null);
  const node =
    open &&
    html`
      <${open.Kind} key=${open} ...${open.given} close=${() => setOpen((now) => (now === open ? null : now))} />
    `;
  return [node, (Kind, given) => setOpen({ Kind, given })];
}

/** It closes when `onSubmit` has ended well, unless that gives false. `busy` is shown meanwhile. */
export function Dialog({
  title,
  action,
  kind = "primary",
  onSubmit,
  close,
  dismissal = "Cancel",
  busy,
  more,
  children,
}) {
  const [node, [error, setError]] = [useRef(), useState("")];
  const [act, isBusy] = useAction((refusal) => setError(refusal.message));
  useLayoutEffect(() => {
    const dialog = node.current;
    dialog.showModal();
    return () => dialog.close(); // which hands the focus back
  }, []);
  function submit(event) {
    event.preventDefault();
    setError("");
    act(async () => (await onSubmit()) === false || close());
  }
  return html`
    <dialog ref=${node} aria-label=${title} onClose=${close}>
      <form class="stack" onSubmit=${submit}>
        <h2>${title}</h2>
        ${children}${isBusy && busy}
        <${Trouble} text=${error} />
        <div class="row end">
          <button type="button" onClick=${close}>${dismissal}</button>
          ${more}${action &&
          html`
            <button class=${kind} aria-busy=${isBusy}>${action}</button>
          `}
        </div>
      </form>
    </dialog>
  `;
}

/** One that asks for a line of text, and gives it to `onSubmit`. `input` has further settings of its field. */
export function AskDialog({ label, hint, value = "", input, onSubmit, children, ...more }) {
  const [text, setText] = useState(value);
  return html`
    <${Dialog} onSubmit=${() => onSubmit(text)} ...${more}>
      ${children}
      <${Field} label=${label} hint=${hint}><${Input} required value=${text} onValue=${setText} ...${input} /><//>
    <//>
  `;
}

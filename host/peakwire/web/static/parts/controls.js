// Buttons, fields and the other small things that every screen is made of.

import { amend } from "../address.js";
import { html, sentence, useRef, useState } from "../ui.js";
import { warn } from "./notices.js";

/** Gives a function that runs an action, one at a time, and whether one is under way. */
export function useAction(onError = (error) => warn(error.message)) {
  const [isBusy, setBusy] = useState(false);
  const held = useRef(false);
  async function act(action) {
    if (held.current) return;
    setBusy((held.current = true));
    try {
      await action();
    } catch (error) {
      onError(error);
    } finally {
      setBusy((held.current = false));
    }
  }
  return [act, isBusy];
}

/** `once` is for one that another takes the place of, which the second click of a double click would then press. */
export function Button({ onClick, once = false, kind = "", label, children, ...more }) {
  const [act, isBusy] = useAction();
  return html`
    <button
      type="button"
      class=${kind}
      aria-label=${label}
      title=${label}
      aria-busy=${isBusy}
      onClick=${({ detail }) => (once && detail > 1) || act(onClick)}
      ...${more}
    >
      ${children}
    </button>
  `;
}

/** A button that opens the computer's own dialogue for files, or for a `folder`. */
export function FileButton({ onFiles, folder = false, multiple = false, kind = "", children }) {
  const [input, [act, isBusy]] = [useRef(), useAction()];
  function take({ target }) {
    const files = [...target.files];
    target.value = "";
    if (files.length) act(() => onFiles(files));
  }
  return html`
    <button type="button" class=${kind} aria-busy=${isBusy} onClick=${() => input.current.click()}>${children}</button>
    <input type="file" hidden ref=${input} multiple=${multiple} webkitdirectory=${folder} onChange=${take} />
  `;
}

/** The hint is no part of the control's name. */
export const Field = ({ label, hint, children }) => html`
  <div class="field">
    <label>
      <span>${label}</span>
      ${children}
    </label>
    ${hint &&
    html`
      <small>${hint}</small>
    `}
  </div>
`;

export const Input = ({ value, onValue, ...more }) => html`
  <input autocomplete="off" value=${value ?? ""} onInput=${(event) => onValue(event.target.value)} ...${more} />
`;

/** Each choice is a value, or [value, label]. */
export function Select({ choices, value, onValue, ...more }) {
  const pairs = choices.map((each) => (Array.isArray(each) ? each : [each, each]));
  const shown = pairs.some(([each]) => String(each) === String(value ?? "")) ? pairs : [[value, value], ...pairs];
  return html`
    <select value=${String(value ?? "")} onChange=${(event) => onValue(event.target.value)} ...${more}>
      ${shown.map(
        ([each, label]) => html`
          <option key=${each} value=${String(each ?? "")}>${label}</option>
        `,
      )}
    </select>
  `;
}

/** A choice that goes to the station at once. It shows what the station holds, and so falls back if that refuses. */
export function SentSelect({ onValue, value, ...more }) {
  const [[act, isBusy], [chosen, setChosen]] = [useAction(), useState(null)];
  const choose = (each) => (setChosen(each), act(() => onValue(each)));
  return html`
    <${Select} value=${isBusy ? chosen : value} aria-busy=${isBusy} onValue=${choose} ...${more} />
  `;
}

/** States are told by a word as well as a colour. */
export const Pill = ({ tone = "quiet", children, ...more }) => html`
  <span class="pill ${tone}" ...${more}>${children}</span>
`;

export const Trouble = ({ text, tone = "bad", children }) =>
  text &&
  html`
    <div class="trouble ${tone}" role="alert">
      <span>${sentence(text)}</span>
      ${children}
    </div>
  `;

export const Working = ({ share, children = "Analysing…" }) => html`
  <p class="working">
    ${children}${share > 0 &&
    html`
      <progress value=${share} />
    `}
  </p>
`;

export const Empty = ({ title, children }) => html`
  <div class="empty">
    <h2>${title}</h2>
    ${children}
  </div>
`;

export const Notes = ({ notes }) =>
  notes.length > 0 &&
  html`
    <ul class="notes">
      ${notes.map(
        (note) => html`
          <li>${sentence(note)}</li>
        `,
      )}
    </ul>
  `;

export const Heading = ({ title, about, marks, children }) => html`
  <div class="heading">
    <div>
      <div class="row">
        <h1>${title}</h1>
        ${marks}
      </div>
      ${about &&
      html`
        <p class="hint">${about}</p>
      `}
    </div>
    <div class="row">${children}</div>
  </div>
`;

/** Each tab is {label, body}, or false if it would be empty. The one that is open stands in the address. */
export function Tabs({ tabs, open }) {
  const offered = Object.entries(tabs).filter(([, tab]) => tab);
  const [chosen, { body }] = offered.find(([name]) => name === open) ?? offered[0];
  function step({ key, target }) {
    const next = { ArrowRight: target.nextElementSibling, ArrowLeft: target.previousElementSibling }[key];
    next?.focus();
    next?.click();
  }
  const tab = ([name, { label }]) => html`
    <button
      type="button"
      role="tab"
      key=${name}
      aria-selected=${name === chosen}
      tabindex=${name === chosen ? 0 : -1}
      onClick=${() => amend({ tab: name })}
    >
      ${label}
    </button>
  `;
  return html`
    <section class="card tabbed">
      <div role="tablist" onKeyDown=${step}>${offered.map(tab)}</div>
      <div role="tabpanel" class="stack" key=${chosen}>${body}</div>
    </section>
  `;
}

/** Its children are buttons. */
export function Menu({ label, children }) {
  const [[isOpen, setOpen], node] = [useState(false), useRef()];
  const leave = (event) => node.current?.contains(event.relatedTarget) || setOpen(false);
  const close = () => (setOpen(false), node.current.firstElementChild.focus());
  return html`
    <div class="menu" ref=${node} onfocusout=${leave} onKeyDown=${({ key }) => key === "Escape" && close()}>
      <button type="button" aria-expanded=${isOpen} onClick=${() => setOpen(!isOpen)}>${label}</button>
      <div hidden=${!isOpen} onMouseDown=${(event) => event.preventDefault()} onClick=${close}>${children}</div>
    </div>
  `;
}

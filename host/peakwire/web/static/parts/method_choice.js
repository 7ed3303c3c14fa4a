// Choosing one of the station's methods.

import { useAnswer } from "../api.js";
import { html } from "../ui.js";
import { Field, Input, Select, Working } from "./controls.js";

export const useMethods = () => useAnswer("methods", {}, 5000).shown;

export const methodChoices = (methods, none = "None") => [["", none], ...(methods ?? []).map(({ name }) => name)];

/** `value` is {name, isNew}. */
export function OldOrNewMethod({ value, onValue }) {
  const names = (useMethods() ?? []).map(({ name }) => name);
  const choose = (name) => onValue({ name, isNew: !name });
  return html`
    ${names.length > 0 &&
    html`
      <${Field} label="Method">
        <${Select}
          choices=${[["", "A new method"], ...names]}
          value=${value.isNew ? "" : value.name}
          onValue=${choose}
        />
      <//>
    `}
    ${value.isNew &&
    html`
      <${Field}
        label="Name of the new method"
        hint="A method holds the compounds' names, their curves and their limits."
      >
        <${Input} required maxlength="60" value=${value.name} onValue=${(name) => onValue({ name, isNew: true })} />
      <//>
    `}
  `;
}

/** Of a calibration, or of learning. */
export function Building({ children }) {
  return html`
    <${Working} share=${useAnswer("methods/progress", {}, 400).shown?.done}>${children}<//>
  `;
}

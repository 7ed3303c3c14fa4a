// The page is a function of three things: its address (address.js), the station's answers (api.js), and what has
// been typed into a form and not yet sent. Text is never parsed as HTML, so users' text stays text.

import htm from "./vendor/htm.js";
import { h } from "./vendor/preact.js";

export { useEffect, useLayoutEffect, useRef, useState } from "./vendor/hooks.js";

const spaced = new WeakMap();
const parse = htm.bind(h);

/** A line break within a template is a space, as in HTML. By itself htm would drop it, and run words together. */
export function html(pieces, ...values) {
  if (!spaced.has(pieces))
    spaced.set(
      pieces,
      pieces
        .join("\0")
        .replace(/^\s*\n\s*|\s*\n\s*$/g, "")
        .replace(/\s*\n\s*/g, " ")
        .split("\0"),
    );
  return parse(spaced.get(pieces), ...values);
}

export const sentence = (text) =>
  text.replace(/^[a-z]+[ ,]/, (word) => word[0].toUpperCase() + word.slice(1)) +
  (/(^|[.?…]|\. \([^()]*\))$/.test(text) ? "" : "."); // a note may end with its samples, in brackets

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export const rounded = (value, digits = 4) => String(Number(value.toPrecision(digits)));

/** Whichever decimal mark was typed. */
export const numberIn = (text) => Number(String(text).trim().replace(",", ".") || NaN);

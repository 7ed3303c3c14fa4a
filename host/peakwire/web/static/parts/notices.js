// What came of an action. Good news goes by itself, and bad news stays until it is closed.

import { html, sentence, useEffect, useState } from "../ui.js";

const SHOWN_MS = 7000;
const MOST = 4;
const board = new EventTarget();

/** `undo` takes the action back. */
export const tell = (text, undo) => board.dispatchEvent(new CustomEvent("notice", { detail: { text, undo } }));

export const warn = (text) => board.dispatchEvent(new CustomEvent("notice", { detail: { text, isBad: true } }));

export function Notices() {
  const [notices, setNotices] = useState([]);
  const close = (notice) => setNotices((all) => all.filter((each) => each !== notice));
  useEffect(() => {
    board.addEventListener("notice", ({ detail }) => {
      const stays = (each) => each.text !== detail.text && (each.isBad || each.undo);
      setNotices((all) => [...all.filter(stays), detail].slice(-MOST));
      if (!detail.isBad) setTimeout(() => close(detail), SHOWN_MS * (detail.undo ? 2 : 1));
    });
  }, []);
  const undo = (notice) => (close(notice), notice.undo().catch((error) => warn(error.message)));
  const line = (notice) => html`
    <li class=${notice.isBad ? "bad" : ""} role=${notice.isBad ? "alert" : null}>
      <span>${sentence(notice.text)}</span>
      ${notice.undo &&
      html`
        <button onClick=${() => undo(notice)}>Undo</button>
      `}
      <button aria-label="Close this message" onClick=${() => close(notice)}>×</button>
    </li>
  `;
  return html`
    <ul class="notices" aria-live="polite">
      ${notices.map(line)}
    </ul>
  `;
}

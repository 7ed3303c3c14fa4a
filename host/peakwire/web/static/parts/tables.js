// The tables that the page shares with the report.

import { html } from "../ui.js";

/**
 * With `onPick`, a row can be chosen by its place. `more` gives a last cell for a row.
 * On a narrow screen the remarks stand under their row, where they cannot be scrolled out of sight.
 */
export function DataTable({ table: { headings, rows, words }, label, onPick, picked, more }) {
  const remarks = headings.indexOf("Remarks");
  const kind = (column) => (column === remarks ? "words remarks" : words.includes(column) ? "words" : null);
  function line({ cells, colour }, place) {
    const onKeyDown = (event) => event.key === "Enter" && onPick(place);
    const picking = onPick && {
      tabindex: 0,
      "aria-selected": place === picked,
      onClick: () => onPick(place),
      onKeyDown,
    };
    const remark = cells[remarks]?.replace(/^([BV]{2}|T)(, |$)/, ""); // a baseline's code is not worth a line
    const swatch =
      colour &&
      html`
        <i class="swatch" style=${{ background: colour }} />
      `;
    return html`
      <tr class=${cells[0] === "FAIL" ? "failed" : null} ...${picking}>
        ${cells.map(
          (text, column) => html`
            <td class=${kind(column)}>${column === 0 && swatch}${text}</td>
          `,
        )}
        ${more &&
        html`
          <td>${more(place)}</td>
        `}
      </tr>
      ${remark &&
      html`
        <tr class="remark">
          <td colspan=${cells.length}><span>${remark}</span></td>
        </tr>
      `}
    `;
  }
  return html`
    <div class="scroll">
      <table class="data" aria-label=${label}>
        <thead>
          <tr>
            ${headings.map(
              (text, column) => html`
                <th class=${kind(column)}>${text}</th>
              `,
            )}${more &&
            html`
              <th />
            `}
          </tr>
        </thead>
        <tbody>${rows.map(line)}</tbody>
      </table>
    </div>
  `;
}

/** Only the columns whose headings match. */
export function narrowed({ headings, rows, words }, pattern) {
  const kept = [...headings.keys()].filter((column) => pattern.test(headings[column]));
  return {
    headings: kept.map((column) => headings[column]),
    rows: rows.map((row) => ({ ...row, cells: kept.map((column) => row.cells[column]) })),
    words: [...kept.keys()].filter((place) => words.includes(kept[place])),
  };
}

export const Meanings = ({ meanings }) =>
  Object.keys(meanings).length > 0 &&
  html`
    <dl class="meanings">
      ${Object.entries(meanings).map(
        ([flag, meaning]) => html`
          <dt>${flag}</dt>
          <dd>${meaning}</dd>
        `,
      )}
    </dl>
  `;

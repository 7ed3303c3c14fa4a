// The tables that the page shares with the report.

import { el } from "./dom.js";

/** With `onPick`, each row leads to its cluster. */
export function dataTable({ headings, rows, words }, onPick) {
  const cell = (tag, column, ...content) => el(words.includes(column) ? `${tag}.words` : tag, ...content);
  const line = ({ cells, colour, cluster }) => {
    const swatch = colour && el("i.swatch", { style: `background: ${colour}` });
    const row = el(
      "tr",
      cells.map((text, column) => cell("td", column, column === 0 && swatch, text)),
    );
    return onPick ? pickable(row, () => onPick(cluster)) : row;
  };
  const head = el(
    "thead",
    el(
      "tr",
      headings.map((text, column) => cell("th", column, text)),
    ),
  );
  return el("div.scroll", el("table.data", head, el("tbody", rows.map(line))));
}

function pickable(row, onclick) {
  const onkeydown = (event) => event.key === "Enter" && onclick();
  return Object.assign(row, { className: "pick", tabIndex: 0, onclick, onkeydown });
}

export function meaningsList(meanings) {
  const entries = Object.entries(meanings);
  return (
    entries.length > 0 &&
    el(
      "dl.meanings",
      entries.map(([flag, meaning]) => [el("dt", flag), el("dd", meaning)]),
    )
  );
}

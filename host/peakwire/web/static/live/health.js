// How the converter and the link are doing.

import { counted, html } from "../ui.js";

const FULL_SPOOL = 0.5;

export function Health({ instrument, isDown }) {
  const items = isDown ? [["Link", "not known", "bad"]] : itemsOf(instrument);
  return html`
    <dl class="health">
      ${items.map(
        ([name, value, tone]) => html`
          <div class=${tone}>
            <dt>${name}</dt>
            <dd>${value}</dd>
          </div>
        `,
      )}
    </dl>
  `;
}

/** Each is [name, value, tone]. */
function itemsOf({ port, status, link, warning }) {
  if (!status) return [["Link", `nothing is being received from ${port}`, "bad"]];
  const faults = Object.entries(status.faults ?? {}).map(([kind, count]) => `${kind}: ${count}`);
  return [
    ["Faults", faults.join(", ") || "none", faults.length ? "warn" : "good"],
    linkHealth(link, warning),
    converter(status.converter),
  ];
}

function converter(health) {
  if (!health?.alive) return ["Converter", "no readings; check the detector's cable", "bad"];
  const levels = health.levels
    .map((level) => level?.toFixed(Math.abs(level) < 100 ? 2 : 0).replace(/^-(?=[0.]+$)/, ""))
    .join(" and ");
  return ["Converter", `${health.rate_hz ? `${health.rate_hz.toPrecision(3)} Hz, ` : ""}reading ${levels}`, "good"];
}

function linkHealth({ backlog, spool_used: used, lost, resent, damaged }, warning) {
  const remarks = [
    lost ? `${counted(lost, "message")} lost` : warning ? "a part of a run is missing" : "nothing lost",
    used >= 0.01 && `${backlog} waiting, spool ${Math.round(100 * used)}% full`,
    resent && `${resent} sent again`,
    damaged && `${damaged} damaged`,
  ];
  return ["Link", remarks.filter(Boolean).join(", "), lost || warning ? "bad" : used > FULL_SPOOL ? "warn" : "good"];
}

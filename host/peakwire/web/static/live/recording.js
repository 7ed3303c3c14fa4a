// An instrument's latest run: as it arrives, and then its result.

import { addressOf } from "../address.js";
import { useAnswer } from "../api.js";
import { Empty, Pill, Select, Trouble, Working } from "../parts/controls.js";
import { DataTable, narrowed } from "../parts/tables.js";
import { TimePlot, useZoom, ZoomTools } from "../parts/time_plot.js";
import { Absent } from "../review/inspector.js";
import { html, useState } from "../ui.js";

const ROUND_MS = 500;
const AMOUNTS = /^(#|Name|Amount|Unit|Remarks)/;
const BRIEF = /^(#|Name|Time|Amount|Unit|Area \(|Area$|Remarks)/;

/** `last` is the station's answer on the run, once that is stored. */
export function Recording({ instrument: { latest, is_arriving }, status, number, last }) {
  const [[signal, setSignal], result] = [useState(""), last.data];
  const zoom = useZoom(`${latest} ${signal} ${Boolean(result)}`);
  const live = useAnswer(latest && !result && `instruments/${number}/recording`, { signal, ...zoom.inView }, ROUND_MS);
  const drawn = useAnswer(result && "chromatogram", { run: latest, edition: result?.edition, ...zoom.inView });
  if (!latest) {
    return html`
      <${Empty} title="No run yet"><p>Add samples to the queue, and press Run queue. The trace appears here.</p><//>
    `;
  }
  const run = !result && live.shown?.run === latest ? live.shown : null;
  const wholeSpan = is_arriving && status?.state === "running" ? [0, status.length_s / 60] : null;
  return html`
    <div class="recording stack">
      <div class="heading">
        <div class="row">
          <span class="hint">${is_arriving ? "Now" : "Last run"}</span>
          <strong>${(result ?? run) && ((result ?? run).sample || "Unnamed sample")}</strong>
          ${result?.shortfall &&
          html`
            <${Pill} tone="warn">${result.shortfall}<//>
          `}
          ${run?.signals.length > 1 &&
          html`
            <${Select} aria-label="Detector" choices=${run.signals} value=${run.signal} onValue=${setSignal} />
          `}
          ${!is_arriving &&
          html`
            <a href=${addressOf("review", { run: latest })}>Review this run</a>
          `}
        </div>
        <div class="row"><${ZoomTools} zoom=${zoom} /></div>
      </div>
      <${Trouble} text=${last.error?.message} />
      <${TimePlot} figure=${result ? drawn.data : run && live.data?.figure} zoom=${zoom} wholeSpan=${wholeSpan} />
      ${result?.peaks.length > 0 &&
      html`
        <${DataTable}
          label="Peaks"
          table=${narrowed(result.table, result.peaks.some((peak) => peak.amount) ? AMOUNTS : BRIEF)}
        />
      `}
      ${result &&
      html`
        <${Absent} result=${result} />
      `}${run &&
      html`
        <${FirstOpinion} run=${run} />
      `}
      ${!is_arriving &&
      !result &&
      !last.error &&
      html`
        <${Working} />
      `}
    </div>
  `;
}

const FirstOpinion = ({ run: { judged, resolved, resolving } }) => html`
  ${judged.rows.length > 0 &&
  html`
    <div class="halves">
      <div>
        <h4>▲ Integrated by the instrument</h4>
        <${DataTable} label="Integrated by the instrument" table=${judged} />
      </div>
      <div>
        ${resolved.rows.length + resolving > 0 &&
        html`
          <h4>Deconvolved so far</h4>
        `}
        ${resolved.rows.length > 0 &&
        html`
          <${DataTable} label="Deconvolved so far" table=${narrowed(resolved, BRIEF)} />
        `}
        ${resolving > 0 &&
        html`
          <${Working} />
        `}
      </div>
    </div>
  `}
`;

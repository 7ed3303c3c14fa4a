// Review: one run's chromatogram and peaks. All of the screen is drawn from one edition of its result.

import { addressOf, amend } from "../address.js";
import { post, useAnswer } from "../api.js";
import { Button, Heading, Notes, Tabs, Trouble, useAction, Working } from "../parts/controls.js";
import { useDialog } from "../parts/dialog.js";
import { Panel } from "../parts/plot.js";
import { DataTable, Meanings } from "../parts/tables.js";
import { TimePlot, useZoom, ZoomTools } from "../parts/time_plot.js";
import { ReadAgainDialog } from "../runs/reading.js";
import { html, useState } from "../ui.js";
import { Cluster } from "./cluster.js";
import { Handles, Marker, NewPeak, NewPeakForm } from "./handles.js";
import { RunHeading } from "./heading.js";
import { History } from "./history.js";
import { Inspector } from "./inspector.js";
import { chosenIn, placeOf } from "./selection.js";

const ROUND_MS = 1000;

export function Review({ values }) {
  const which = Object.fromEntries(["run", "signal", "channel", "sequence"].map((name) => [name, values.get(name)]));
  const { shown: result, data, error, progress } = useAnswer("result", which, ROUND_MS);
  const [dialog, open] = useDialog();
  if (result)
    return html`
      <${Reviewed} ...${{ values, which, result }} isOld=${!data || progress !== undefined} />
    `;
  return html`
    <${Heading} title=${which.run} />
    <section class="card">
      ${error
        ? html`
            <${Trouble} text=${error.message} />
            <div class="row">
              ${which.channel &&
              html`
                <a class="button" href=${addressOf("review", { run: which.run })}>Open it on its usual channel</a>
              `}
              <${Button} onClick=${() => open(ReadAgainDialog, { run: which.run, reading: {} })}>Read again…<//>
            </div>
          `
        : html`
            <${Working} share=${progress} />
          `}
      ${dialog}
    </section>
  `;
}

function Reviewed({ values, which, result, isOld }) {
  const [overlaid, seen] = [values.getAll("with"), { ...which, edition: result.edition }];
  const isMap = "modulation_s" in result && !overlaid.length;
  const mayEdit = !("modulation_s" in result) && !overlaid.length && result.run_end_min !== null;
  const [zoom, [isAdding, setAdding], [act, isBusy]] = [useZoom(result.run_end_min), useState(false), useAction()];
  const chosen = chosenIn(result, values);
  const pick = (peak) => amend({ at: peak ? placeOf(peak) : null, at2: peak?.time2_s });
  const change = (path, body, more) => post(path, { ...seen, ...more }, body);
  const drawn = useAnswer(!isMap && !isOld && "chromatogram", { ...seen, with: overlaid, ...zoom.inView });

  async function addPeak(start_min, end_min) {
    await change("changes", { start_min, end_min, baseline: "straight", compounds: 1 });
    setAdding(false);
    amend({ at: (start_min + end_min) / 2 });
  }

  const layer = (frame) =>
    isAdding
      ? html`
          <${NewPeak} frame=${frame} onDrawn=${(...span) => act(() => addPeak(...span))} />
        `
      : chosen.cluster &&
        html`
          <${Marker} frame=${frame} chosen=${chosen} />
          ${mayEdit &&
          html`
            <${Handles}
              key="${result.edition} ${chosen.index}"
              frame=${frame}
              cluster=${chosen.cluster}
              onChange=${(wanted) => act(() => change("changes", wanted))}
            />
          `}
        `;
  const advice = overlaid.length
    ? "The numbers, and the tables, belong to the first run."
    : "Click a peak. Drag to zoom. The dotted line is the baseline.";
  return html`
    <${RunHeading} result=${result} which=${which} />
    <${Trouble} tone="warn" text=${result.unsuited && result.notes[0]} />
    <div class="reviewing ${isOld || isBusy ? "old" : ""}">
      <section class="card">
        ${isMap
          ? html`
              <${Maps} seen=${seen} onGroup=${(index) => pick(result.peaks.find((peak) => peak.cluster === index))} />
            `
          : html`
              <div class="heading">
                ${isOld || isBusy
                  ? html`
                      <${Working} />
                    `
                  : isAdding
                    ? html`
                        <${NewPeakForm} onDrawn=${addPeak} />
                      `
                    : html`
                        <p class="hint">${advice}</p>
                      `}
                <div class="row">
                  ${mayEdit &&
                  html`
                    <${Button} kind="small" aria-pressed=${isAdding} onClick=${() => setAdding(!isAdding)}>
                      Add a peak
                    <//>
                  `}
                  <${ZoomTools} zoom=${zoom} />
                </div>
              </div>
              <${Trouble} text=${drawn.error?.message} />
              <${TimePlot}
                figure=${drawn.data}
                zoom=${zoom}
                layer=${layer}
                onPick=${(minute) => amend({ at: minute.toFixed(5), at2: null })}
              />
            `}
      </section>
      <${Inspector} ...${{ result, which, chosen, pick, change, zoom, mayEdit }} />
    </div>
    <${Tabs}
      open=${values.get("tab")}
      tabs=${{
        peaks: {
          label: "Peaks",
          body: html`
            <${Peaks} ...${{ result, chosen, pick }} />
          `,
        },
        cluster: chosen.cluster && {
          label: "Deconvolution",
          body: html`
            <${Cluster}
              key="${result.edition} ${chosen.index}"
              ...${{ result, seen, chosen, change, mayEdit, isOld }}
            />
          `,
        },
        vendor: result.vendor_table.rows.length > 0 && {
          label: "The file's own peaks",
          body: html`
            <${Vendor} table=${result.vendor_table} reading=${result.vendor_reading} />
          `,
        },
        history: result.changes.length + result.names.length > 0 && {
          label: "History",
          body: html`
            <${History} result=${result} change=${change} />
          `,
        },
      }}
    />
  `;
}

const Peaks = ({ result, chosen, pick }) => html`
  ${result.peaks.length
    ? html`
        <${DataTable}
          label="Peaks"
          table=${result.table}
          picked=${chosen.place}
          onPick=${(place) => pick(result.peaks[place])}
        />
      `
    : html`
        <p class="hint">No peaks were found.</p>
      `}
  ${result.group_table.rows.length > 0 &&
  html`
    <${DataTable} label="Groups" table=${result.group_table} />
  `}
  ${result.check_table.rows.length > 0 &&
  html`
    <${DataTable} label="Verdicts" table=${result.check_table} />
  `}
  <${Meanings} meanings=${result.meanings} />
  <${Notes} notes=${result.notes} />
`;

const Vendor = ({ table, reading }) => html`
  <p class="hint">
    The data system that wrote this file left its own peaks in it; ▲ marks them in the chromatogram. ${reading}
  </p>
  <${DataTable} label="The file's own peaks" table=${table} />
`;

/** Of a two-dimensional run. The others follow the zoom of the first. */
function Maps({ seen, onGroup }) {
  const [{ shown: panels, error }, [range, setRange]] = [useAnswer("maps", seen), useState(null)];
  if (!panels)
    return error
      ? html`
          <${Trouble} text=${error.message} />
        `
      : html`
          <${Working}>Drawing…<//>
        `;
  return html`
    <p class="hint">Click a peak to open its group. Drag to zoom, and double-click to go back.</p>
    <div class="panels maps">
      <${Panel} panel=${panels[0]} onPoint=${onGroup} onZoom=${setRange} />
      ${panels.slice(1).map(
        (panel) => html`
          <${Panel} panel=${panel} range=${range} />
        `,
      )}
    </div>
  `;
}

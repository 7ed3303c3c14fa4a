// One instrument: its state and controls, its latest run, and its queue.

import { post, useAnswer } from "../api.js";
import { Button, Pill, Trouble } from "../parts/controls.js";
import { html } from "../ui.js";
import { Commands } from "./commands.js";
import { Health } from "./health.js";
import { useNaming } from "./naming.js";
import { Queue } from "./queue.js";
import { Recording } from "./recording.js";

const STATES = {
  idle: ["Idle", "quiet", "Run queue and Arm wait for the injection. Start records at once."],
  "not ready": ["Not ready", "warn", "Armed, and waiting for its rest time or for the detector."],
  ready: ["Ready", "good", "Waiting for the injection."],
  running: ["Running", "active"],
  done: ["Finished", "quiet", "It has made all the runs that its set-up asks for."],
  unheard: ["Not connected", "bad", "The instrument keeps its data meanwhile."],
  unknown: ["Unknown", "bad", "The station does not answer."],
};

const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;

export const hasAlarm = ({ status, warning, queue }) =>
  Boolean(!status || status.alarm || status.fault || warning || queue?.unplaced.length);

export function Card({ instrument, number, isDown, methods }) {
  const status = isDown ? null : instrument.status;
  const [label, tone, advice] = STATES[isDown ? "unknown" : (status?.state ?? "unheard")] ?? [status.state, "quiet"];
  const last = useAnswer(instrument.latest && !instrument.is_arriving && "result", { run: instrument.latest }, 2000);
  const naming = useNaming(instrument, number);
  return html`
    <section class="card instrument ${isDown ? "stale" : ""}" aria-label=${instrument.name}>
      <div class="heading">
        <div class="row">
          <h2>${instrument.name}</h2>
          <${Pill} tone=${tone} role="status">${label}<//>
          ${status?.alarm &&
          html`
            <${Pill} tone="bad">Alarm: a result is out of limits<//>
          `}
          ${!status?.alarm &&
          last.data?.passed === false &&
          html`
            <${Pill} tone="bad">Alarm: the last run failed a limit<//>
          `}
          ${status?.fault &&
          html`
            <${Pill} tone="bad">Fault: ${status.fault}<//>
          `}
          ${status?.state === "running"
            ? html`
                <progress max=${status.length_s} value=${status.time_s} />
                <span class="hint">${clock(status.time_s)} of ${clock(status.length_s)}</span>
              `
            : html`
                <span class="hint">${advice}</span>
              `}
        </div>
        <${Commands} ...${{ instrument, status, number, naming }} />
      </div>
      <${Trouble} text=${instrument.trouble} />
      <${Trouble} text=${instrument.warning}>
        <${Button} kind="small" onClick=${() => post(`instruments/${number}/dismiss`)}>Understood<//>
      <//>
      ${instrument.is_known &&
      html`
        <div class="work">
          <${Recording} ...${{ instrument, status, number, last }} />
          <${Queue} ...${{ instrument, number, methods, naming }} />
        </div>
      `}
      <${Health} ...${{ instrument, isDown }} />
      ${naming.question}
    </section>
  `;
}

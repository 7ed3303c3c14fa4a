// What a file may not say of itself.

import { post } from "../api.js";
import { Field, Input, Select } from "../parts/controls.js";
import { Dialog } from "../parts/dialog.js";
import { html, useState } from "../ui.js";

const UNITS = [
  ["", "as the file says"],
  ["min", "minutes"],
  ["s", "seconds"],
  ["ms", "milliseconds"],
  ["h", "hours"],
];

export function ReadingFields({ reading, onValue }) {
  const bound = (key) => ({ value: reading[key], onValue: (value) => onValue({ ...reading, [key]: value }) });
  return html`
    <div class="fields">
      <${Field} label="Unit of time"><${Select} choices=${UNITS} ...${bound("time_unit")} /><//>
      <${Field} label="Detector"><${Input} placeholder="the richest" ...${bound("signal")} /><//>
      <${Field} label="Points per second">
        <${Input} inputmode="decimal" placeholder="if it has no times" ...${bound("rate_hz")} />
      <//>
      <${Field} label="Flow (ml/min)">
        <${Input} inputmode="decimal" placeholder="if it has volumes" ...${bound("flow_ml_min")} />
      <//>
      <${Field} label="Modulation period (s)"><${Input} placeholder="for 2D; or auto" ...${bound("modulation_s")} /><//>
    </div>
  `;
}

export const readAgain = (run, reading) =>
  post(
    "runs/reading",
    { run },
    Object.fromEntries(Object.entries(reading).map(([key, value]) => [key, String(value)])),
  );

export function ReadAgainDialog({ run, reading: before, close }) {
  const [reading, setReading] = useState(before);
  return html`
    <${Dialog} title="Read ${run} again" action="Read again" onSubmit=${() => readAgain(run, reading)} close=${close}>
      <p>The file stays as it is. Changes by hand hold only for the detector and the times that they were made on.</p>
      <${ReadingFields} reading=${reading} onValue=${setReading} />
    <//>
  `;
}

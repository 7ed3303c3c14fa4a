// Name a sample; arm, start and stop a run.

import { post } from "./api.js";
import { button, el, field } from "./dom.js";
import { attempt, showError } from "./notice.js";

export function controls(number) {
  const send = (command, sample) => post(`instruments/${number}/commands`, {}, { command, sample });
  const sample = el("input", { maxLength: 200, placeholder: "type a name, then Enter", autocomplete: "off" });
  let [typing, naming, named] = [false, null, null];

  /** A run must not begin before its name has gone, nor if the name was refused. */
  async function afterNaming(command) {
    await naming;
    await send(command);
  }

  sample.oninput = () => (typing = true);
  sample.onchange = () => {
    naming = send("sample", sample.value.trim()).finally(() => ([typing, naming] = [false, null]));
    naming.catch(showError);
  };
  const arm = button("Arm", () => attempt(arm, () => afterNaming("arm")));
  const start = button("Start", () => attempt(start, () => afterNaming("start")), ".primary");
  const stop = button("Stop", () => mayStop() && attempt(stop, () => send("stop")), ".danger");
  const mayStop = () => !start.disabled || confirm("Stop this run now? What has been recorded is kept.");
  arm.title = "Wait for the injection, and then record";
  start.title = "Record from now on";
  const node = el("div.controls", field("Next sample", sample), arm, start, stop);

  function update(status) {
    const state = status?.state ?? "done";
    sample.disabled = state === "done";
    arm.disabled = !["idle", "running"].includes(state);
    start.disabled = ["running", "done"].includes(state);
    stop.disabled = ["idle", "done"].includes(state);
    const latest = status && `${status.run} ${status.next_sample}`;
    if (status && latest !== named && !typing) [sample.value, named] = [status.next_sample, latest];
  }

  return { node, update };
}

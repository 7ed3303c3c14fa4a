// Name a sample; arm, start and stop a run.

import { post } from "./api.js";
import { button, el, field } from "./dom.js";
import { attempt } from "./notice.js";

export function controls(number) {
  const send = (command, sample) => post(`instruments/${number}/commands`, {}, { command, sample });
  const sample = el("input", { maxLength: 200, placeholder: "its name", autocomplete: "off" });
  let [typed, named] = [false, null];

  /** A name that has been typed goes with the command, whether or not Enter was pressed. */
  async function withName(command) {
    const name = typed ? sample.value.trim() : null;
    await send(command, name);
    typed = false;
  }

  sample.oninput = () => (typed = true);
  sample.onkeydown = (event) => event.key === "Enter" && sample.blur();
  sample.onblur = (event) => typed && !node.contains(event.relatedTarget) && attempt(sample, () => withName("sample"));
  const arm = button("Arm", () => attempt(arm, () => withName("arm")));
  const start = button("Start", () => attempt(start, () => withName("start")), ".primary");
  const stop = button("Stop", () => mayStop() && attempt(stop, () => withName("stop")), ".danger");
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
    if (status && latest !== named && !typed) [sample.value, named] = [status.next_sample, latest];
  }

  return { node, update };
}

// Run the queue; arm, start and stop. Each command names the run and the row that were on the screen.

import { post } from "../api.js";
import { Button } from "../parts/controls.js";
import { Dialog, useDialog } from "../parts/dialog.js";
import { tell, warn } from "../parts/notices.js";
import { html } from "../ui.js";

export function Commands({ instrument: { name, queue }, status, number, naming }) {
  const [dialog, open] = useDialog();
  const state = status?.state ?? "done";
  const due = queue?.unplaced.length ? null : queue?.waiting[0];

  async function send(command, more) {
    const { outcome, message } = await post(`instruments/${number}/commands`, {}, { command, ...more });
    (outcome === "done" ? tell : warn)(`${name}: ${message}`);
  }

  /** A name that is still in its field is meant too. If it is refused, nothing begins. */
  async function begin(command, first) {
    const added = naming.name.trim() && (await naming.add({ first }));
    if (naming.name.trim() && !added) return;
    await send(command, { row: (first || !due ? added : 0) || (due?.id ?? 0) });
  }

  function stop() {
    const meant = { run: status.run, boot: status.boot ?? "" };
    if (state !== "running") return send("pause");
    open(StopDialog, { sample: status.sample, stop: () => send("stop", meant), isQueued: queue?.is_running });
  }

  const hasRows = Boolean(due || naming.name.trim());
  return html`
    <div class="row commands">
      ${queue?.is_running
        ? html`
            <${Button} once key="pause" disabled=${!status} onClick=${() => send("pause")}>Pause queue<//>
          `
        : hasRows
          ? html`
              <${Button}
                once
                key="queue"
                kind="primary"
                disabled=${state === "done"}
                title="Arm for each sample in turn"
                onClick=${() => begin("queue", false)}
              >
                Run queue
              <//>
            `
          : html`
              <${Button}
                key="arm"
                disabled=${!["idle", "running"].includes(state)}
                title="Record from the next injection"
                onClick=${() => begin("arm", true)}
              >
                Arm
              <//>
            `}
      <${Button}
        disabled=${["running", "done"].includes(state)}
        title="Record from now on"
        onClick=${() => begin("start", true)}
      >
        Start
      <//>
      <${Button} kind="danger" disabled=${["idle", "done"].includes(state)} onClick=${stop}>Stop<//>
      ${dialog}
    </div>
  `;
}

const StopDialog = ({ sample, stop, isQueued, close }) => html`
  <${Dialog}
    title="Stop ${sample ? `the run of ${sample}` : "this run"}?"
    action="Stop the run"
    kind="danger"
    dismissal="Let it run"
    onSubmit=${stop}
    close=${close}
  >
    <p>What has been recorded is kept, and marked as stopped early.${isQueued && " The queue pauses."}</p>
  <//>
`;

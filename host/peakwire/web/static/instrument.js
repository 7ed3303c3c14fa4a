// One instrument: its state, its controls, and the run that is arriving.

import { addressOf } from "./address.js";
import { get } from "./api.js";
import { controls } from "./controls.js";
import { el, refill, select } from "./dom.js";
import { healthItems } from "./health.js";
import { sentence } from "./notice.js";
import { dataTable } from "./tables.js";
import { TimePlot } from "./time_plot.js";

const STATES = {
  idle: ["Idle", "quiet", "Arm it for an injection, or start a run now."],
  "not ready": ["Not ready", "warn", "It is armed, and waits for its rest time or for the detector."],
  ready: ["Ready", "good", "Waiting for the injection."],
  running: ["Running", "active", ""],
  done: ["Finished", "quiet", "It has made all the runs that its set-up asks for."],
  unheard: ["Not connected", "bad", "The instrument keeps its data meanwhile."],
};

const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;

export function instrumentCard(number, left) {
  const [heading, trouble, caption, health] = [el("div.title"), el("div"), el("div.caption"), el("dl.health")];
  const [judged, resolved, buttons] = [el("div"), el("div"), controls(number)];
  const plot = new TimePlot(load);
  const nothing = el("p.empty", "The trace appears here when a run starts.");
  const peaks = el(
    "div.peaks",
    el("h3", "▲ Judged by the instrument"),
    judged,
    el("h3", "Taken apart by the station"),
    resolved,
  );
  const recording = el(
    "div.recording",
    { hidden: true },
    el("div", el("div.bar", caption, plot.tools), plot.node),
    peaks,
  );
  let [signal, run, framed] = ["", null, "null"];

  async function load(span) {
    const unless = plot.isSettled && framed === String(plot.wholeSpan) && run?.edition;
    framed = String(plot.wholeSpan);
    const latest = await get(`instruments/${number}/recording`, { signal, unless, ...span }, left);
    [recording.hidden, nothing.hidden] = [!latest, Boolean(latest)];
    if (!latest?.figure) return null;
    const isAnother = run && latest.run !== run.run;
    run = latest;
    if (isAnother) return void plot.zoomTo(null);
    refill(caption, [run.run, run.sample, run.stored, run.signals], () => captionOf(run, chooseSignal));
    refill(judged, run.judged, (table) => tableOr(table, "No peak yet."));
    refill(resolved, [run.resolved, run.resolving > 0], ([table, busy]) => [
      tableOr(table, !busy && "Each cluster appears when it has eluted."),
      busy && el("p.hint.working", "Resolving a cluster…"),
    ]);
    return run.figure;
  }

  function chooseSignal(event) {
    signal = event.target.value;
    plot.zoomTo(null);
  }

  function update(instrument) {
    const { status, link } = instrument;
    refill(heading, [instrument.name, status?.state, status?.time_s, status?.alarm, status?.fault], () => headingOf(instrument));
    refill(trouble, instrument.trouble, (text) => text && el("p.trouble", sentence(text)));
    refill(health, healthItems(instrument, run), (items) =>
      items.map(([name, value, tone]) => el(`div.${tone}`, el("dt", name), el("dd", value))),
    );
    buttons.update(status);
    plot.wholeSpan = status && link.run && run?.run.includes(link.run) ? [0, status.length_s / 60] : null;
    return plot.refresh();
  }

  const node = el("section.card.instrument", el("div.bar", heading, buttons.node), trouble, nothing, recording, health);
  return { node, update };
}

function headingOf({ name, status }) {
  const [label, tone, advice] = STATES[status?.state ?? "unheard"] ?? [status.state, "quiet", ""];
  const progress = status?.state === "running" && [
    el("progress", { max: status.length_s, value: status.time_s }),
    ` ${clock(status.time_s)} of ${clock(status.length_s)}`,
  ];
  const alarm = status?.alarm && el("span.pill.bad", "Alarm: a limit was passed");
  const fault = status?.fault ? el("span.pill.bad", `Fault: ${status.fault}`) : null;
  return [el("h2", name), el(`span.pill.${tone}`, { role: "status" }, label), alarm, fault, el("p.hint", progress || advice)];
}

function captionOf({ run, sample, stored, signal, signals }, onchange) {
  const choices = signals.map((name) => [name, name]);
  return [
    el("strong", sample || "Unnamed sample"),
    signals.length > 1 && select(choices, signal, { onchange, ariaLabel: "Detector" }),
    stored && el("a", { href: addressOf("review", { run }) }, "Stored. Review this run"),
  ];
}

const tableOr = (table, instead) => (table.rows.length ? dataTable(table) : instead && el("p.hint", instead));

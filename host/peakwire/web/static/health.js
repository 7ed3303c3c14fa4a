// How the converter and the link are doing, as [name, value, tone].

import { counted } from "./dom.js";

const FULL_SPOOL = 0.5;

export function healthItems({ port, status, link }, run) {
  if (!status) return [["Link", `nothing is heard from ${port}`, "bad"]];
  const faults = Object.entries(status.faults ?? {}).map(([kind, count]) => `${kind}: ${count}`);
  return [
    converter(status.converter, run),
    ["Faults", faults.join(", ") || "none", faults.length ? "warn" : "good"],
    linkHealth(link),
  ];
}

function converter(health, run) {
  if (!health?.alive) return ["Converter", "no readings; check the detector's cable", "bad"];
  const level = health.levels[Math.max(run?.signals.indexOf(run.signal) ?? 0, 0)];
  const rate = health.rate_hz ? `${health.rate_hz.toPrecision(3)} Hz, ` : "";
  return ["Converter", `${rate}reading ${level?.toFixed(Math.abs(level) < 100 ? 3 : 1)} ${run?.unit ?? ""}`, "good"];
}

function linkHealth({ backlog, spool_used: used, lost, resent, damaged }) {
  const remarks = [
    lost && `${counted(lost, "message")} lost`,
    used >= 0.01 && `${backlog} waiting, spool ${Math.round(100 * used)}% full`,
    resent && `${resent} sent again`,
    damaged && `${damaged} damaged`,
  ].filter(Boolean);
  const tone = lost ? "bad" : used > FULL_SPOOL ? "warn" : "good";
  return ["Link", [!lost && "nothing lost", ...remarks].filter(Boolean).join(", "), tone];
}

// Files and vendors' folders, dropped anywhere on the page or chosen in a dialogue.

import { addressOf } from "./address.js";
import { ask } from "./api.js";
import { button, el, field, fill, select } from "./dom.js";
import { showError } from "./notice.js";

const VENDOR_FOLDER = /\.(d|raw)$/i;
const UNITS = [
  ["", "as the file says"],
  ["min", "minutes"],
  ["s", "seconds"],
  ["ms", "milliseconds"],
];

// One card serves every visit to Runs, so that uploads go on while the viewer looks elsewhere.
const reading = {
  time_unit: select(UNITS, ""),
  rate_hz: el("input", { inputMode: "decimal" }),
  flow_ml_min: el("input", { inputMode: "decimal" }),
  signal: el("input", { placeholder: "the richest" }),
  modulation_s: el("input", { placeholder: "seconds, or auto" }),
};
const options = el(
  "details",
  el("summary", "How to read them"),
  el(
    "div.fields",
    field("Times (--time-unit)", reading.time_unit),
    field("Scans a second (--rate)", reading.rate_hz),
    field("Flow in ml/min (--flow)", reading.flow_ml_min),
    field("Detector (--signal)", reading.signal),
    field("Two dimensions (--modulation)", reading.modulation_s),
  ),
);
const picker = el("input", { type: "file", multiple: true, hidden: true, onchange: sendPicked });
const [limit, outcomes] = [el("p.hint"), el("ul.outcomes", { ariaLive: "polite" })];
const target = el("div.drop", el("p", "Drop files here, or a .D or .raw folder"), picker);
target.append(
  button("Choose files", () => picker.click()),
  limit,
);
const node = el("section.card", el("h2", "Add runs"), target, options, outcomes);
let mostMb = Infinity;

export function uploadCard() {
  const setLimit = (mb) => fill(limit, `CSV, xlsx, AIA, mzML, vendors' files. Up to ${(mostMb = mb)} MB each.`);
  return { node, setLimit };
}

export function acceptDrops() {
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  addEventListener("dragleave", () => target.classList.remove("over"));
  addEventListener("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    target.classList.add("over");
  });
  addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    target.classList.remove("over");
    if (!node.isConnected) location.hash = "runs";
    const items = [...event.dataTransfer.items].filter((item) => item.kind === "file");
    sendDropped(items.map((item) => item.webkitGetAsEntry() ?? item.getAsFile())).catch(showError);
  });
}

async function sendPicked() {
  const files = [...picker.files];
  picker.value = "";
  await sendDropped(files);
}

/** A vendor's folder is one run. Any other folder is a collection of them. */
async function sendDropped(entries) {
  for (const entry of entries.filter((each) => !each.name.startsWith("."))) {
    if (!entry.isDirectory) await send([await fileOf(entry)]);
    else if (!VENDOR_FOLDER.test(entry.name)) await sendDropped(await contentsOf(entry));
    else await send(await Promise.all((await contentsOf(entry)).filter((each) => each.isFile).map(fileOf)), entry.name);
  }
}

const fileOf = (entry) => (entry instanceof File ? entry : new Promise((done, fail) => entry.file(done, fail)));

async function contentsOf(folder) {
  const [reader, entries] = [folder.createReader(), []];
  for (;;) {
    const batch = await new Promise((done, fail) => reader.readEntries(done, fail));
    if (!batch.length) return entries;
    entries.push(...batch);
  }
}

async function send(files, folder = "") {
  const name = folder || files[0].name;
  const line = el("li.hint.working", `Reading ${name}…`);
  outcomes.prepend(line);
  const body = new FormData();
  for (const file of files) body.append("files", file, file.name);
  for (const [setting, control] of Object.entries(reading)) body.append(setting, control.value);
  body.append("folder", folder);
  try {
    if (files.reduce((bytes, file) => bytes + file.size, 0) > mostMb * 2 ** 20) {
      throw new Error(`${name} is over ${mostMb} MB: copy it into the runs folder instead`);
    }
    const { run } = await (await ask("upload", {}, { method: "POST", body })).json();
    line.replaceWith(el("li", "Added ", el("a", { href: addressOf("review", { run }) }, run)));
  } catch (error) {
    line.replaceWith(el("li.trouble", error.message));
    options.open ||= /--(time-unit|rate|signal)/.test(error.message);
  }
}

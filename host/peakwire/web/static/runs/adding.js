// Adding files and vendors' folders, chosen in a dialogue or dropped anywhere on the page.
// How they are read is in view whenever it applies, and is forgotten when the dialogue closes.

import { addressOf } from "../address.js";
import { upload, useAnswer } from "../api.js";
import { Button, Field, FileButton, Select } from "../parts/controls.js";
import { Dialog } from "../parts/dialog.js";
import { methodChoices, useMethods } from "../parts/method_choice.js";
import { warn } from "../parts/notices.js";
import { html, sentence, useEffect, useRef, useState } from "../ui.js";
import { ReadingFields } from "./reading.js";

const VENDOR_FOLDER = /\.(d|raw)$/i;

/** Gives a function that opens the dialogue, and the dialogue. */
export function useAddingRuns() {
  const [opened, setOpened] = useState(null);
  useEffect(() => {
    const hasFiles = (event) => event.dataTransfer.types.includes("Files");
    addEventListener("dragover", (event) => hasFiles(event) && event.preventDefault());
    addEventListener("drop", (event) => {
      if (!hasFiles(event)) return;
      event.preventDefault();
      const items = [...event.dataTransfer.items].filter((item) => item.kind === "file");
      Promise.all(items.map((item) => filesIn(item.webkitGetAsEntry() ?? item.getAsFile(), [])))
        .then((found) => setOpened({ dropped: found.flat() }))
        .catch((error) => warn(error.message));
    });
  }, []);
  return [
    () => setOpened({}),
    opened &&
      html`
        <${AddingDialog} dropped=${opened.dropped} close=${() => setOpened(null)} />
      `,
  ];
}

function AddingDialog({ dropped, close }) {
  const [[reading, setReading], [method, setMethod], [lines, setLines]] = [useState({}), useState(""), useState([])];
  const [methods, mostMb, isClosed] = [useMethods(), useAnswer("runs", { most: 1 }).shown?.upload_mb, useRef(false)];

  /** They go on being sent if the dialogue is closed. */
  async function send(runs) {
    const note = (run, more) => setLines((all) => all.map((line) => (line.run === run ? { run, ...more } : line)));
    setLines((all) => [...runs.map((run) => ({ run })), ...all.filter((line) => !runs.includes(line.run))]);
    for (const run of runs) {
      try {
        if (run.files.reduce((bytes, file) => bytes + file.size, 0) > mostMb * 2 ** 20) {
          throw new Error(`${run.name} is over ${mostMb} MB: copy it into the runs folder instead`);
        }
        const fields = { ...reading, method, folder: run.isFolder ? run.name : "" };
        note(run, { added: (await upload("upload", {}, run.files, fields)).run });
      } catch (error) {
        (isClosed.current ? warn : (text) => note(run, { error: text }))(error.message);
      }
    }
  }

  const sendChosen = (files) =>
    void send(runsOf(files.map((file) => ({ file, folders: file.webkitRelativePath.split("/").slice(0, -1) }))));
  useEffect(() => void (dropped && send(runsOf(dropped))), [dropped]);
  useEffect(() => () => (isClosed.current = true), []);

  const line = ({ run, added, error }) =>
    error
      ? html`
          <li class="trouble bad">
            <span>${sentence(error)}</span>
            <${Button} kind="small" onClick=${() => send([run])}>Try again<//>
          </li>
        `
      : added
        ? html`
            <li>
              Added
              <a href=${addressOf("review", { run: added })} onClick=${close}>${added}</a>
            </li>
          `
        : html`
            <li class="working">Reading ${run.name}…</li>
          `;
  return html`
    <${Dialog} title="Add runs" dismissal=${lines.length ? "Done" : "Cancel"} onSubmit=${() => false} close=${close}>
      <div class="drop">
        <div class="row">
          <${FileButton} kind="primary" multiple onFiles=${sendChosen}>Choose files<//>
          <${FileButton} folder onFiles=${sendChosen}>Choose a .D or .raw folder<//>
        </div>
        <p class="hint">
          Or drop them here. CSV, Excel, AIA, mzML and vendors' files${mostMb && `, up to ${mostMb} MB each`}.
        </p>
      </div>
      ${lines.length > 0 &&
      html`
        <ul class="outcomes" aria-live="polite">
          ${lines.toSorted((a, b) => Boolean(b.error) - Boolean(a.error)).map(line)}
        </ul>
      `}
      ${methods?.length > 0 &&
      html`
        <${Field} label="Method">
          <${Select} choices=${methodChoices(methods, "The usual one, if any")} value=${method} onValue=${setMethod} />
        <//>
      `}
      <h3>
        How to read them
        <span class="hint">Most files need none of this.</span>
      </h3>
      <${ReadingFields} reading=${reading} onValue=${setReading} />
    <//>
  `;
}

/** From files and the folders that each lies in. A vendor's folder is one run, and any other a collection of them. */
function runsOf(found) {
  const runs = new Map();
  for (const { file, folders } of found) {
    const depth = folders.findIndex((name) => VENDOR_FOLDER.test(name));
    if ([file.name, ...folders].some((name) => name.startsWith(".")) || (depth >= 0 && depth < folders.length - 1))
      continue;
    const key = depth < 0 ? file : folders.join("/");
    if (!runs.has(key)) runs.set(key, { name: folders[depth] ?? file.name, isFolder: depth >= 0, files: [] });
    runs.get(key).files.push(file);
  }
  return [...runs.values()].sort((a, b) => a.name.localeCompare(b.name, undefined, { numeric: true }));
}

async function filesIn(entry, folders) {
  if (entry instanceof File) return [{ file: entry, folders }];
  if (entry.isFile) return [{ file: await new Promise((done, fail) => entry.file(done, fail)), folders }];
  const [reader, found] = [entry.createReader(), []];
  for (;;) {
    const batch = await new Promise((done, fail) => reader.readEntries(done, fail));
    if (!batch.length) return found;
    for (const each of batch) found.push(...(await filesIn(each, [...folders, entry.name])));
  }
}

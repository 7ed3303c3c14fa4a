// Asking the station. Each answer is whole, so a page that was closed or cut off needs only to ask again.

import { useEffect, useState } from "./ui.js";

const PATIENCE_MS = { pulse: 3500, usual: 120_000, long: 3_600_000 };
const AGAIN_MS = { working: 150, offline: 1000 };

export class Offline extends Error {}

/** A list repeats its name, and an empty value is left out. */
export function query(values = {}) {
  const pairs = Object.entries(values).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  return new URLSearchParams(pairs.filter(([, value]) => value || value === 0)).toString();
}

/** `read` takes the response. The time-out covers that too, since a station may hang in mid-answer. */
async function ask(path, values, { patience = "usual", left, read = (response) => response.json(), ...options }) {
  const stop = new AbortController();
  const abort = () => stop.abort();
  const timer = setTimeout(abort, PATIENCE_MS[patience]);
  left?.addEventListener("abort", abort);
  let refusal;
  try {
    const response = await fetch(`/api/${path}?${query(values)}`, { ...options, signal: stop.signal });
    if (response.ok) return await read(response);
    refusal = await response.text();
  } catch {
    throw new Offline("the station does not answer: check whether this was done, once it is back");
  } finally {
    clearTimeout(timer);
    left?.removeEventListener("abort", abort);
  }
  throw new Error(refusal);
}

const rounds = new Set();

/** It ends once everything on the screen has been asked for again, whether or not the station agreed. */
export async function post(path, values, body = null, patience = "usual") {
  try {
    const sent = body instanceof FormData ? body : JSON.stringify(body);
    return await ask(path, values, { method: "POST", body: sent, patience });
  } finally {
    await Promise.race([Promise.all([...rounds].map((round) => round())), new Promise((end) => setTimeout(end, 2000))]);
  }
}

export function upload(path, values, files, fields = {}) {
  const body = new FormData();
  for (const file of files) body.append("files", file, file.name);
  for (const [name, value] of Object.entries(fields)) body.append(name, value);
  return post(path, values, body, "long");
}

/** Fetched first, so that a refusal is shown and not saved as a file. */
export async function download(path, values) {
  const read = async (response) => [response.headers.get("Content-Disposition"), await response.blob()];
  const [disposition, content] = await ask(path, values, { patience: "long", read });
  const href = URL.createObjectURL(content);
  const name = decodeURIComponent(disposition.split("UTF-8''")[1]);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/**
 * What the station says, asked again every so often and after every post. No path asks nothing.
 *
 * Gives `data` or an `error`. `shown` is the data, or else that of the question before, for a screen that should not
 * blink. While the station is still working, there is its `progress`, and `data` is what it said before that.
 */
export function useAnswer(path, values = {}, everyMs = 0, patience = "usual") {
  const key = path ? `${path}?${query(values)}` : null;
  const [state, setState] = useState({});
  useEffect(() => {
    if (!key) return;
    const left = new AbortController();
    let [timer, asked, heard, revision] = [null, 0, 0, null];
    const keep = (more) => setState((was) => ({ ...(was.key === key ? was : { key, shown: was.shown }), ...more }));

    function take(data) {
      if (data?.unchanged) return keep({ isOffline: false });
      revision = data?.revision;
      if (data?.share_done === undefined) return setState({ key, data, shown: data });
      keep({ progress: data.share_done, error: null, isOffline: false });
      return AGAIN_MS.working;
    }

    function fail(error) {
      if (error instanceof Offline) return keep({ isOffline: true }) ?? AGAIN_MS.offline;
      revision = null;
      setState({ key, error });
    }

    async function round() {
      clearTimeout(timer);
      const turn = ++asked;
      const settle = await ask(path, { ...values, unless: revision }, { left: left.signal, patience }).then(
        (data) => () => take(data),
        (error) => () => fail(error),
      );
      if (left.signal.aborted || turn < heard) return;
      heard = turn;
      const waitMs = settle() ?? everyMs;
      if (waitMs && turn === asked) timer = setTimeout(round, document.hidden ? Math.max(waitMs, 3000) : waitMs);
    }

    if (everyMs) rounds.add(round);
    round();
    return () => (left.abort(), clearTimeout(timer), rounds.delete(round));
  }, [key]);
  return state.key === key ? state : { shown: state.shown };
}

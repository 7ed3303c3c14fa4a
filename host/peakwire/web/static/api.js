// Asking the station. Each answer is whole, so a page that was closed or cut off needs only to ask again.

import { showError } from "./notice.js";

const offline = document.querySelector("#offline");

export class Offline extends Error {}

/** A list repeats its name, and an empty value is left out. */
export function query(values = {}) {
  const pairs = Object.entries(values).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  return new URLSearchParams(pairs.filter(([, value]) => value || value === 0)).toString();
}

export async function ask(path, values, options) {
  let response;
  try {
    response = await fetch(`/api/${path}?${query(values)}`, options);
  } catch (error) {
    throw error.name === "AbortError" ? error : new Offline("the station does not answer: check that it is running");
  }
  offline.hidden = true;
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export const get = async (path, values, signal) => (await ask(path, values, { signal })).json();

export const post = (path, values, body) => ask(path, values, { method: "POST", body: JSON.stringify(body) });

export const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));

/** Until the view is left. Each round waits for the last, so a slow viewer only gets fewer of them. */
export async function keepAsking(left, ms, round) {
  while (!left.aborted) {
    try {
      if (!document.hidden) await round();
    } catch (error) {
      if (error instanceof Offline) offline.hidden = false;
      else showError(error);
    }
    await pause(ms);
  }
}

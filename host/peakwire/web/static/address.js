// The address holds what is being looked at, so it can be reloaded, bookmarked and passed on.

import { query } from "./api.js";
import { useEffect, useState } from "./ui.js";

export const addressOf = (view, values) => `#${view}?${query(values)}`;

export const go = (view, values) => (location.hash = addressOf(view, values));

function current() {
  const [view, values] = location.hash.slice(1).split("?");
  return { view, values: new URLSearchParams(values) };
}

/** A change within a view, which the Back button passes over. */
export function amend(changes) {
  const { view, values } = current();
  const kept = Object.fromEntries([...values.keys()].map((name) => [name, values.getAll(name)]));
  history.replaceState(null, "", addressOf(view, { ...kept, ...changes }));
  dispatchEvent(new Event("hashchange"));
}

export function useAddress() {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = () => setHash(location.hash);
    addEventListener("hashchange", follow);
    follow();
    return () => removeEventListener("hashchange", follow);
  }, []);
  return { hash, ...current() };
}

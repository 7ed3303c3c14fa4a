// The address holds what is being looked at, so it can be reloaded, bookmarked and passed on.

import { query } from "./api.js";

export const addressOf = (view, values) => `#${view}?${query(values)}`;

export function currentAddress() {
  const [view, values] = location.hash.slice(1).split("?");
  return { view, values: new URLSearchParams(values) };
}

/** Notes a change within a view, without drawing the view again. */
export function remember(values) {
  history.replaceState(null, "", addressOf(currentAddress().view, values));
}

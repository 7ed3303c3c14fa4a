// Shows the view that the address names.

import { currentAddress } from "./address.js";
import { get } from "./api.js";
import { el, fill } from "./dom.js";
import { showLive } from "./live.js";
import { clearNotice, showError } from "./notice.js";
import { dropPlots } from "./plot.js";
import { showReview } from "./review.js";
import { showRuns } from "./runs.js";
import { acceptDrops } from "./upload.js";

const VIEWS = new Map([
  ["live", showLive],
  ["runs", showRuns],
  ["review", showReview],
]);
const main = document.querySelector("main");
let leaving = new AbortController();

async function route(event) {
  const { view, values } = currentAddress();
  if (!VIEWS.has(view)) return location.replace((await get("instruments")).length ? "#live" : "#runs");
  leaving.abort();
  leaving = new AbortController();
  markLinks(event?.oldURL);
  clearNotice();
  dropPlots(main);
  const page = el(`div.view.${view}`);
  fill(main, page);
  scrollTo(0, 0);
  await VIEWS.get(view)(page, values, leaving.signal);
}

/** Each link leads back to its view as that was left. */
function markLinks(oldUrl) {
  for (const link of document.querySelectorAll("nav a")) {
    const view = link.hash.split("?")[0];
    if (oldUrl && new URL(oldUrl).hash.startsWith(view)) link.href = new URL(oldUrl).hash;
    link.ariaCurrent = location.hash.startsWith(view) ? "page" : null;
    if (link.ariaCurrent) Object.assign(link, { hidden: false, href: location.hash });
  }
}

addEventListener("hashchange", (event) => route(event).catch(showError));
acceptDrops();
route().catch(showError);

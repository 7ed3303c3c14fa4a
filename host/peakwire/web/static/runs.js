// Runs: the list, its search, and what can be done with several runs.

import { addressOf, remember } from "./address.js";
import { get, keepAsking } from "./api.js";
import { button, counted, el, fill, refill } from "./dom.js";
import { sentence, showError } from "./notice.js";
import { trendCard } from "./trend.js";
import { uploadCard } from "./upload.js";

const ROUND_MS = 1500;

export function showRuns(page, values, left) {
  const chosen = new Set(values.getAll("run"));
  const search = el("input.search", { type: "search", value: values.get("search") ?? "", oninput: changed });
  Object.assign(search, {
    placeholder: "Search",
    title: "By sample, file, compound, instrument or date",
    ariaLabel: "Search the runs",
  });
  const scope = () => ({ search: search.value, run: [...chosen] });
  const [list, uploads, trend] = [el("div"), uploadCard(), trendCard(scope, left)];
  const overlay = button("Overlay", () => {
    const [run, ...others] = chosen;
    location.hash = addressOf("review", { run, with: others });
  });
  overlay.title = "Tick two or more runs to draw them over each other";

  function changed() {
    remember(scope());
    refresh().catch(showError);
  }

  function tick(run, isOn) {
    chosen[isOn ? "add" : "delete"](run);
    changed();
  }

  async function refresh() {
    overlay.disabled = chosen.size < 2;
    overlay.textContent = chosen.size < 2 ? "Overlay" : `Overlay ${chosen.size} runs`;
    const words = search.value;
    const listing = await get("runs", { search: words }, left);
    if (words !== search.value) return;
    refill(list, [listing, words !== ""], () => runsTable(listing, words, chosen, tick));
    uploads.setLimit(listing.upload_mb);
    await trend.update(listing);
  }

  const listCard = el("section.card", el("div.bar", el("h2", "Runs"), el("div.controls", search, overlay)), list);
  fill(page, listCard, el("div.beside", uploads.node, trend.node));
  return keepAsking(left, ROUND_MS, refresh);
}

function runsTable({ runs, found }, words, chosen, tick) {
  if (!found) return el("p.empty", words ? "No run matches." : "No runs yet. Start one, or drop a file here.");
  const row = (run) => {
    const box = el("input", { type: "checkbox", checked: chosen.has(run.run), ariaLabel: `Choose ${run.run}` });
    box.onchange = () => tick(run.run, box.checked);
    const href = run.state === "arriving" ? "#live" : addressOf("review", { run: run.run });
    const origin = run.instrument || (run.sample && run.run);
    const name = [el("a", { href, title: run.run }, run.sample || run.run), el("small", origin)];
    return el("li", box, el("div.name", name), el("time", run.time), el("div.outcome", outcome(run)));
  };
  const more =
    found > runs.length && el("p.hint", `These are the newest ${runs.length} of ${found}. Search for others.`);
  return [el("ul.run-list", runs.map(row)), more];
}

function outcome({ state, error, peaks, flagged, changes }) {
  if (state === "arriving") return el("span.pill.active", "Arriving");
  if (state === "waiting") return el("span.hint.working", "Analysing…");
  if (state === "failed") return el("span.pill.bad", { title: sentence(error) }, "No result");
  return [
    el("span", counted(peaks, "peak")),
    flagged > 0 && el("span.pill.warn", `${flagged} flagged`),
    changes > 0 && el("span.pill.quiet", "changed"),
  ];
}

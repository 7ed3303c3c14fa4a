// Review: one run's chromatogram and peaks, the cluster that is open, and the changes made by hand.

import { addressOf, remember } from "./address.js";
import { get, post } from "./api.js";
import { changeForm } from "./change_form.js";
import { clusterCard } from "./cluster.js";
import { button, el, fill } from "./dom.js";
import { historyCard } from "./history.js";
import { MapPlot } from "./map_plot.js";
import { sentence, showError } from "./notice.js";
import { dropPlots } from "./plot.js";
import { runHeading } from "./run_heading.js";
import { dataTable, meaningsList } from "./tables.js";
import { TimePlot } from "./time_plot.js";

export function showReview(page, values, left) {
  return new Review(page, values, left).show();
}

class Review {
  #parts = { heading: el("div"), history: el("div"), cluster: el("div"), peaks: el("section.card.peak-table") };
  #page;
  #left;
  #which; // run, signal and channel
  #overlaid;
  #atMin; // a time within the cluster that is open, which outlasts any renumbering; or null
  #plot;
  #result;

  constructor(page, values, left) {
    [this.#page, this.#left, this.#overlaid] = [page, left, values.getAll("with")];
    this.#which = Object.fromEntries(["run", "signal", "channel"].map((name) => [name, values.get(name)]));
    this.#atMin = values.has("at") ? Number(values.get("at")) : null;
    const load = (span) => get("chromatogram", { ...this.#which, with: this.#overlaid, ...span }, left);
    this.#plot = new TimePlot(load, (minute) => this.#clusterAt(minute) >= 0 && this.#open(this.#clusterAt(minute)));
  }

  async show() {
    const progress = el("progress");
    const card = el("section.card.empty", el("h2", this.#which.run), el("p.hint", "Analysing…"), progress);
    fill(this.#page, card);
    try {
      await this.#fetch(progress);
    } catch (error) {
      const asUsual =
        this.#which.channel &&
        el("a", { href: addressOf("review", { run: this.#which.run }) }, "Open it on its usual channel");
      return fill(card, el("h2", this.#which.run), el("p.trouble", sentence(error.message)), asUsual);
    }
    const { heading, history, cluster, peaks } = this.#parts;
    if (this.#isMap)
      this.#plot = new MapPlot(
        () => get("maps", this.#which, this.#left),
        (index) => this.#open(index),
      );
    fill(this.#page, heading, this.#isMap ? this.#plot.node : this.#chromatogramCard(), history, cluster, peaks);
    await this.#showResult();
  }

  async #fetch(progress = el("progress")) {
    let answer;
    while ("share_done" in (answer = await get("result", this.#which, this.#left))) {
      if (answer.share_done) progress.value = answer.share_done;
    }
    this.#result = answer;
  }

  get #isMap() {
    return "modulation_s" in this.#result && !this.#overlaid.length;
  }

  #chromatogramCard() {
    const advice = this.#overlaid.length
      ? "Drag to zoom. The numbers, and the table below, belong to the first run."
      : "Click a peak to open its cluster. Drag to zoom.";
    const draw = button("Set a cluster by hand", () => this.#drawNew(), ".small");
    return el(
      "section.card",
      el("div.bar", el("p.hint", advice), el("div.tools", draw, this.#plot.tools)),
      this.#plot.node,
    );
  }

  async #showResult() {
    const { heading, history, peaks } = this.#parts;
    const { table, meanings, missing, notes, changes } = this.#result;
    const go = (choice) => (location.hash = addressOf("review", { ...this.#address(), ...choice }));
    fill(heading, runHeading(this.#result, this.#which, go));
    fill(history, changes.length > 0 && historyCard(changes, (number) => this.#change(`changes/${number}/undo`)));
    fill(
      peaks,
      el("h2", "Peaks"),
      table.rows.length ? dataTable(table, (index) => this.#open(index)) : el("p.hint", "No peaks were found."),
      meaningsList(meanings),
      missing.length > 0 && el("p", `Not found: ${missing.join(", ")}.`),
      notes.length > 0 &&
        el(
          "ul.notes",
          notes.map((note) => el("li", sentence(note))),
        ),
    );
    await this.#plot.refresh();
    if (this.#atMin !== null) this.#open(this.#clusterAt(this.#atMin));
  }

  #address() {
    return { ...this.#which, with: this.#overlaid, at: this.#atMin };
  }

  /** The narrowest, since a cluster may ride on a broad one. -1 for none. */
  #clusterAt(minute) {
    const { clusters } = this.#result;
    const width = (each) => each.end_min - each.start_min;
    const around = clusters.filter((each) => each.start_min <= minute && minute <= each.end_min);
    return clusters.indexOf(around.sort((a, b) => width(a) - width(b))[0]);
  }

  #open(index) {
    const cluster = this.#result.clusters[index];
    this.#atMin = cluster && !this.#isMap ? Number(((cluster.start_min + cluster.end_min) / 2).toFixed(5)) : null;
    this.#replaceCluster(cluster && [cluster.start_min, cluster.end_min]);
    if (!cluster) return;
    const view = get("cluster", { ...this.#which, index }, this.#left);
    const card = clusterCard(this.#result.clusters, index, !this.#isMap && this.#form(cluster), (other) =>
      this.#open(other),
    );
    fill(this.#parts.cluster, card.node);
    this.#reveal(card.node);
    view.then(card.show).catch(showError);
  }

  #drawNew() {
    const [start_min, end_min] = this.#plot.visible;
    this.#atMin = null;
    this.#replaceCluster([start_min, end_min]);
    const title = el(
      "div.bar",
      el("h2", "A cluster set by hand"),
      button("Close", () => this.#open(-1), ".small"),
    );
    const advice = el("p.hint", "Zoom in on its peaks, or type its limits. It replaces whatever was found there.");
    fill(this.#parts.cluster, el("section.card.cluster", title, advice, this.#form({ start_min, end_min })));
    this.#reveal(this.#parts.cluster);
  }

  #replaceCluster(span) {
    remember(this.#address());
    dropPlots(this.#parts.cluster);
    fill(this.#parts.cluster);
    this.#plot.mark(span);
  }

  /** Only if it would go unseen, since the chromatogram should stay in sight too. */
  #reveal(node) {
    const { top } = node.getBoundingClientRect();
    if (top < 0 || top > innerHeight - 120) node.scrollIntoView({ behavior: "smooth" });
  }

  #form(cluster) {
    return changeForm(cluster, this.#result, this.#plot, (wanted) =>
      this.#change("changes", wanted, (wanted.start_min + wanted.end_min) / 2),
    );
  }

  async #change(path, wanted, atMin = this.#atMin) {
    await post(path, this.#which, wanted);
    await this.#fetch();
    this.#atMin = atMin;
    await this.#showResult();
  }
}

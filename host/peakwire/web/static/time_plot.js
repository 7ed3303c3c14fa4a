// A chromatogram that is zoomed and panned. The station sends only what a screen can show of the stretch in view.

import { button, el } from "./dom.js";
import { showError } from "./notice.js";
import { draw } from "./plot.js";

const MARGIN = 0.08; // of the height, above the top and below the foot
const CLICK_PIXELS = 6;

export class TimePlot {
  node = el("div.plot.chromatogram");
  tools = el("div.tools");
  span = null; // minutes; null for the whole run
  wholeSpan = null; // where that is more than the data, as for a run that is growing
  #levels = null; // null to fit what is in view
  #surroundings = [];
  #shapes = [];
  #mode = "zoom";
  #held = false;
  #asked = 0;
  #load;
  #onClick;

  /** `load` takes the {minutes, levels} in view and gives a figure, or null. `onClick` takes the minute that was clicked. */
  constructor(load, onClick) {
    this.#load = load;
    this.#onClick = onClick;
    this.node.addEventListener("pointerdown", (event) => this.#hold(event), true);
    this.#showTools();
  }

  /** The minutes at its left and right edges. */
  get visible() {
    return [...this.node.layout.xaxis.range].sort((a, b) => a - b);
  }

  /** It shows the stretch that was last asked for. */
  get isSettled() {
    return this.node.ariaBusy === "false";
  }

  async refresh() {
    const turn = ++this.#asked;
    const span = this.span;
    const figure = await this.#load({ minutes: span, levels: this.#levels });
    if (!figure || turn !== this.#asked || !this.node.isConnected) return;
    while (this.#held) await new Promise(requestAnimationFrame); // drawing would break off the viewer's drag
    if (span !== this.span) return;
    const isNew = !this.node.layout;
    await draw(this.node, this.#framed(figure), { displayModeBar: false, doubleClick: false });
    this.node.ariaBusy = "false";
    if (isNew) this.#listen();
  }

  zoomTo(span, levels = null) {
    this.span = span;
    this.#levels = levels;
    this.node.ariaBusy = "true";
    this.#showTools();
    return this.refresh().catch(showError);
  }

  /** Tints a stretch of minutes, or none. */
  mark(span) {
    const band = { type: "rect", yref: "paper", y0: 0, y1: 1, layer: "below", fillcolor: "#0072b214" };
    this.#shapes = span ? [{ ...band, x0: span[0], x1: span[1], line: { width: 0 } }] : [];
    if (this.node.layout) Plotly.relayout(this.node, { shapes: this.#shapes });
  }

  #framed({ data, layout }) {
    Object.assign(layout, { shapes: this.#shapes, dragmode: this.#mode });
    if (this.span ?? this.wholeSpan) layout.xaxis.range = [...(this.span ?? this.wholeSpan)];
    if (!this.span) {
      this.#surroundings = data.filter((trace) => trace.name && trace.mode === "lines");
      return { data, layout };
    }
    layout.yaxis.range = [...(this.#levels ?? levelsWithin(data, this.span))];
    return { data: [...this.#surroundings.map((trace) => outside(trace, this.span)), ...data], layout };
  }

  #listen() {
    this.node.on("plotly_doubleclick", () => this.zoomTo(null));
    this.node.on("plotly_relayout", (change) => {
      const moved = (axis) => `${axis}.range[0]` in change || `${axis}.range[1]` in change;
      if (!moved("xaxis") && !moved("yaxis")) return;
      this.zoomTo(this.visible, moved("yaxis") ? [...this.node.layout.yaxis.range] : null);
    });
  }

  /** By pointer events, since the click that plotly passes on has no place when a finger made it. */
  #hold(down) {
    const released = new AbortController();
    const release = (up) => {
      released.abort();
      setTimeout(() => (this.#held = false)); // after plotly has seen the release
      const stayed = up.type === "pointerup" && Math.hypot(up.x - down.x, up.y - down.y) < CLICK_PIXELS;
      if (!stayed || down.button || !down.target.matches(".nsewdrag")) return;
      const [{ left, width }, [from, to]] = [down.target.getBoundingClientRect(), this.visible];
      setTimeout(() => this.#onClick?.(from + ((down.x - left) / width) * (to - from)));
    };
    this.#held = true;
    for (const ending of ["pointerup", "pointercancel", "blur"]) {
      addEventListener(ending, release, { signal: released.signal });
    }
  }

  #showTools() {
    const modes = ["zoom", "pan"].map((mode) => {
      const choice = button(mode === "zoom" ? "Zoom" : "Pan", () => this.#choose(mode), ".small");
      return Object.assign(choice, { ariaPressed: String(mode === this.#mode) });
    });
    const whole = Object.assign(
      button("Whole run", () => this.zoomTo(null), ".small"),
      { disabled: !this.span },
    );
    this.tools.replaceChildren(el("span.joined", modes), whole);
  }

  #choose(mode) {
    this.#mode = mode;
    this.#showTools();
    if (this.node.layout) Plotly.relayout(this.node, { dragmode: mode });
  }
}

/** The coarse trace on either side of the view, so that panning never uncovers an empty plot. */
function outside(trace, [from, to]) {
  const y = trace.y.map((level, index) => (trace.x[index] > from && trace.x[index] < to ? null : level));
  return { ...trace, y, showlegend: false, hoverinfo: "skip" };
}

function levelsWithin(traces, [from, to]) {
  let [low, high] = [Infinity, -Infinity];
  for (const { x, y } of traces) {
    y.forEach((level, index) => {
      const touches = (x[index + 1] ?? x[index]) >= from && (x[index - 1] ?? x[index]) <= to;
      if (level !== null && touches) [low, high] = [Math.min(low, level), Math.max(high, level)];
    });
  }
  if (low > high) return [0, 1];
  const margin = MARGIN * (high - low || 1);
  return [low - margin, high + margin];
}

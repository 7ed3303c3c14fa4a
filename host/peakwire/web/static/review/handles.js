// What is dragged on the chromatogram: the ends of a baseline, drop lines, and the limits of a new peak.
// Each handle also takes the arrow keys, and then Enter.

import { Input, useAction } from "../parts/controls.js";
import { html, numberIn, useState } from "../ui.js";
import { asDrawn, placeOf, spanOf, withDrops } from "./selection.js";

const FEWEST_PIXELS = 24; // across a cluster, for its handles to be told apart
const STEPS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const tidy = (minute) => Number(minute.toFixed(5));
const within = (value, low, high) => Math.min(Math.max(value, low), high);

/** Tells of each move in pixels from where the pointer went down, and of the end, if it has moved at all. */
function drag(down, onMove, onEnd) {
  const [target, ended] = [down.currentTarget, new AbortController()];
  const way = (event) => [event.x - down.x, event.y - down.y];
  const on = (name, listener) => target.addEventListener(name, listener, { signal: ended.signal });
  target.setPointerCapture(down.pointerId);
  on("pointermove", (move) => onMove(...way(move)));
  on("pointerup", (up) => (ended.abort(), onEnd(Math.hypot(...way(up)) > 2 ? way(up) : null)));
  on("pointercancel", () => (ended.abort(), onEnd(null)));
}

export function Marker({ frame, chosen: { cluster, peak } }) {
  const [from, to] = spanOf(cluster).map((minute) => within(frame.across(minute), 0, frame.width));
  const apex = peak && frame.across(placeOf(peak));
  return html`
    <div class="band" style=${{ left: `${from}px`, width: `${to - from}px` }} />
    ${apex >= 0 &&
    apex <= frame.width &&
    html`
      <div class="apex" style=${{ left: `${apex}px` }} />
    `}
  `;
}

export function Handles({ frame, cluster, onChange }) {
  const [moved, setMoved] = useState(null);
  const drawn = moved ?? asDrawn(cluster);
  const levels = drawn.levels && moved ? drawn.levels : cluster.levels;
  const ends = [drawn.start_min, drawn.end_min].map((minute, end) => [frame.across(minute), frame.down(levels[end])]);
  if (!moved && ends[1][0] - ends[0][0] < FEWEST_PIXELS) return null;
  const send = async (wanted) => (setMoved(wanted), await onChange(wanted), setMoved(null));

  const movingEnd = (end) => (dx, dy) => {
    const [x, y] = [
      within(ends[end][0] + dx, ...(end ? [ends[0][0] + 4, frame.width] : [0, ends[1][0] - 4])),
      ends[end][1] + dy,
    ];
    const limits = {
      start_min: drawn.start_min,
      end_min: drawn.end_min,
      [end ? "end_min" : "start_min"]: tidy(frame.minuteAt(x)),
    };
    const splits_min = drawn.splits_min.filter((at) => limits.start_min < at && at < limits.end_min);
    const wanted = levels.map((level, each) => (each === end ? frame.levelAt(y) : level));
    return { ...drawn, ...limits, splits_min, baseline: "straight", levels: wanted, levels_on: "" };
  };
  const movingDrop = (place) => (dx) => {
    const x = within(frame.across(drawn.splits_min[place]) + dx, ends[0][0] + 2, ends[1][0] - 2);
    return {
      ...withDrops(drawn, []),
      method: "drop",
      splits_min: drawn.splits_min.with(place, tidy(frame.minuteAt(x))),
    };
  };

  function handle(kind, label, [x, y], moving, onDelete) {
    function press(event) {
      const pixels = event.shiftKey ? 10 : 2;
      if (STEPS[event.key]) setMoved(moving(...STEPS[event.key].map((each) => each * pixels)));
      else if (event.key === "Enter" && moved) send(moved);
      else if (event.key === "Escape") setMoved(null);
      else if (event.key === "Delete" && onDelete) onDelete();
      else return;
      event.preventDefault();
    }
    const hold = (down) =>
      drag(
        down,
        (dx, dy) => setMoved(moving(dx, dy)),
        (way) => (way ? send(moving(...way)) : setMoved(null)),
      );
    const isInView = x >= -1 && x <= frame.width + 1;
    const style = { left: `${x}px`, top: kind === "end" ? `${within(y, 0, frame.height)}px` : null };
    return (
      (isInView || moved) &&
      html`
        <button
          key=${label}
          class="handle ${kind}"
          style=${style}
          aria-label=${label}
          title="${label}: drag it, or use the arrow keys and Enter"
          onPointerDown=${hold}
          onKeyDown=${press}
          onDblClick=${onDelete}
        />
      `
    );
  }

  const without = (place) => () => send(withDrops(drawn, drawn.splits_min.toSpliced(place, 1)));
  return html`
    ${(moved || cluster.override?.baseline === "straight") &&
    html`
      <svg><line x1=${ends[0][0]} y1=${ends[0][1]} x2=${ends[1][0]} y2=${ends[1][1]} /></svg>
    `}
    ${drawn.splits_min.map((at, place) =>
      handle("drop-line", `Drop line ${place + 1}`, [frame.across(at)], movingDrop(place), without(place)),
    )}
    ${["Start of the baseline", "End of the baseline"].map((label, end) =>
      handle("end", label, ends[end], movingEnd(end)),
    )}
  `;
}

export function NewPeak({ frame, onDrawn }) {
  const [span, setSpan] = useState(null);
  function hold(down) {
    const from = down.x - down.currentTarget.getBoundingClientRect().left;
    const spanTo = (dx) => [from, within(from + dx, 0, frame.width)].sort((a, b) => a - b);
    const end = (way) => (setSpan(null), way && onDrawn(...spanTo(way[0]).map((x) => tidy(frame.minuteAt(x)))));
    drag(down, (dx) => setSpan(spanTo(dx)), end);
  }
  return html`
    <div class="new-peak" onPointerDown=${hold}>
      ${span &&
      html`
        <div class="band" style=${{ left: `${span[0]}px`, width: `${span[1] - span[0]}px` }} />
      `}
    </div>
  `;
}

export function NewPeakForm({ onDrawn }) {
  const [[from, setFrom], [to, setTo], [act, isBusy]] = [useState(""), useState(""), useAction()];
  const submit = (event) => (event.preventDefault(), act(() => onDrawn(numberIn(from), numberIn(to))));
  const limit = (label, value, onValue) => html`
    <${Input}
      class="short"
      required
      pattern="-?[0-9]*[.,]?[0-9]*"
      inputmode="decimal"
      aria-label=${label}
      placeholder=${label}
      ...${{ value, onValue }}
    />
  `;
  return html`
    <form class="row" onSubmit=${submit}>
      <span>Drag from its start to its end, or type:</span>
      ${limit("Start (min)", from, setFrom)}${limit("End (min)", to, setTo)}
      <button class="small primary" aria-busy=${isBusy}>Add it</button>
    </form>
  `;
}

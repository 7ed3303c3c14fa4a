// A chromatogram that is zoomed and panned. The station sends only what a screen can show of the stretch in view.

import { html, useEffect, useRef, useState } from "../ui.js";
import { Button } from "./controls.js";
import { draw, usePlotNode } from "./plot.js";

const MARGIN = 0.1; // of the height, above the top and below the foot
const CLICK_PIXELS = 6;

/** `inView` is for the station: the minutes and levels, or null for all of them. It lasts while `subject` does. */
export function useZoom(subject) {
  const [[zoomed, setZoomed], [mode, setMode]] = [useState(null), useState("zoom")];
  const inView = zoomed && zoomed.subject === subject ? zoomed.inView : { minutes: null, levels: null };
  const to = (minutes, levels = null) => setZoomed({ subject, inView: { minutes, levels } });
  return { inView, to, mode, setMode };
}

export function ZoomTools({ zoom }) {
  const choice = (mode, label) => html`
    <${Button} kind="small" aria-pressed=${zoom.mode === mode} onClick=${() => zoom.setMode(mode)}>${label}<//>
  `;
  return html`
    <span class="joined">${choice("zoom", "Zoom")}${choice("pan", "Pan")}</span>
    <${Button} kind="small" disabled=${!zoom.inView.minutes} onClick=${() => zoom.to(null)}>Whole run<//>
  `;
}

/**
 * `figure` is that of the stretch in view, or null while it is on its way. `wholeSpan` is for a run that is growing.
 * `onPick` takes the minute that was clicked. `layer` takes the frame of the axes, and gives what stands over them.
 */
export function TimePlot({ figure, zoom, wholeSpan, onPick, layer }) {
  const [[frame, setFrame], [drawn, setDrawn], [isHeld, setHeld]] = [useState(null), useState(null), useState(false)];
  const node = usePlotNode(() => measure());
  const measure = () => node.current?.layout?.yaxis.range && setFrame(frameOf(node.current));
  const [told, surroundings] = [useRef(), useRef([])];
  told.current = { zoom, onPick };
  const { minutes, levels } = zoom.inView;

  useEffect(() => {
    if (!figure || isHeld) return; // drawing would break off the viewer's drag
    const [plot, isNew] = [node.current, !node.current.layout];
    if (!minutes) surroundings.current = figure.data.filter((trace) => trace.name && trace.mode === "lines");
    const framed = withRanges(figure, minutes ?? wholeSpan, minutes && levels, Boolean(minutes));
    framed.layout.dragmode = zoom.mode;
    if (minutes) framed.data = [...surroundings.current.map((trace) => outside(trace, minutes)), ...framed.data];
    draw(plot, framed, { doubleClick: false }).then(() => {
      if (isNew && plot.on) listen(plot);
      measure();
      setDrawn(figure);
    });
  }, [figure, isHeld, zoom.mode, String(wholeSpan)]);

  function listen(plot) {
    plot.on("plotly_doubleclick", () => told.current.zoom.to(null));
    plot.on("plotly_relayout", (change) => {
      const moved = (axis) => `${axis}.range[0]` in change || `${axis}.range[1]` in change;
      const { x, y } = frameOf(plot);
      if (moved("xaxis") || moved("yaxis")) told.current.zoom.to(x, moved("yaxis") ? y : null);
      measure();
    });
  }

  /** By pointer events, since the click that plotly passes on has no place when a finger made it. */
  function hold(down) {
    const released = new AbortController();
    function release(up) {
      released.abort();
      setTimeout(() => setHeld(false)); // after plotly has seen the release
      const stayed = up.type === "pointerup" && Math.hypot(up.x - down.x, up.y - down.y) < CLICK_PIXELS;
      if (!stayed || down.button || !down.target.matches(".nsewdrag")) return;
      const minute = frameOf(node.current).minuteAt(down.x - down.target.getBoundingClientRect().left);
      setTimeout(() => told.current.onPick?.(minute));
    }
    setHeld(true);
    for (const ending of ["pointerup", "pointercancel", "blur"])
      addEventListener(ending, release, { signal: released.signal });
  }

  return html`
    <div class="chromatogram" role="group" aria-label="Chromatogram" aria-busy=${!figure || drawn !== figure}>
      <div class="plot" ref=${node} onPointerDownCapture=${hold} />
      ${frame &&
      layer &&
      html`
        <div class="layer" style=${frame.box}>${layer(frame)}</div>
      `}
    </div>
  `;
}

/** Where the axes are, and the way between their values and pixels. */
function frameOf(plot) {
  const [outer, { left, top, width, height }] = [plot, plot.querySelector(".nsewdrag")].map((each) =>
    each.getBoundingClientRect(),
  );
  const [x, y] = [plot.layout.xaxis, plot.layout.yaxis].map((axis) => [...axis.range].sort((a, b) => a - b));
  return {
    ...{ x, y, width, height },
    box: { left: `${left - outer.left}px`, top: `${top - outer.top}px`, width: `${width}px`, height: `${height}px` },
    across: (minute) => ((minute - x[0]) / (x[1] - x[0])) * width,
    down: (level) => ((y[1] - level) / (y[1] - y[0])) * height,
    minuteAt: (pixels) => x[0] + (pixels / width) * (x[1] - x[0]),
    levelAt: (pixels) => y[1] - (pixels / height) * (y[1] - y[0]),
  };
}

function withRanges({ data, layout }, minutes, levels, isZoomed) {
  const framed = { ...layout, xaxis: { ...layout.xaxis, ...(minutes && { range: minutes }) } };
  for (const axis of Object.keys(layout).filter((name) => isZoomed && name.startsWith("yaxis"))) {
    const own = data.filter((trace) => (trace.yaxis ?? "y") === axis.replace("axis", ""));
    framed[axis] = { ...layout[axis], range: (axis === "yaxis" && levels) || levelsWithin(own, minutes) };
  }
  return { data, layout: framed };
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

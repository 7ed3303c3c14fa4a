// The frame, and the screen that the address names.

import { useAddress } from "./address.js";
import { useAnswer } from "./api.js";
import { hasAlarm } from "./live/card.js";
import { Live } from "./live/live.js";
import { Method } from "./methods/method.js";
import { Methods } from "./methods/methods.js";
import { Notices } from "./parts/notices.js";
import { Review } from "./review/review.js";
import { useAddingRuns } from "./runs/adding.js";
import { Bin, Runs } from "./runs/runs.js";
import { Trend } from "./runs/trend.js";
import { Sequence } from "./sequences/sequence.js";
import { Sequences } from "./sequences/sequences.js";
import { html, useEffect, useRef } from "./ui.js";
import { render } from "./vendor/preact.js";

const PULSE_MS = 500;
const SECTIONS = { live: "Instruments", sequences: "Sequences", runs: "Runs", methods: "Methods" };
// Each has its section, and the values in the address that make it another thing than before.
const SCREENS = new Map([
  ["live", [Live, "live"]],
  ["sequences", [Sequences, "sequences"]],
  ["sequence", [Sequence, "sequences", "number"]],
  ["runs", [Runs, "runs"]],
  ["review", [Review, "runs", "run", "signal", "with"]],
  ["bin", [Bin, "runs"]],
  ["trend", [Trend, "runs"]],
  ["methods", [Methods, "methods"]],
  ["method", [Method, "methods", "name"]],
]);

function Page() {
  const { hash, view, values } = useAddress();
  const pulse = useAnswer("instruments", {}, PULSE_MS, "pulse");
  const [instruments, isDown] = [pulse.shown, Boolean(pulse.isOffline || pulse.error)];
  const [Screen, section, ...identity] = SCREENS.get(view) ?? [];
  const key = JSON.stringify([view, identity.map((name) => values.getAll(name))]);
  const [addRuns, adding] = useAddingRuns();
  const runsLink = useRef("#runs"); // which leads back to the list as it was left
  if (view === "runs") runsLink.current = hash;

  useEffect(() => {
    if (!Screen && instruments) location.replace(instruments.length ? "#live" : "#runs");
  }, [Screen, instruments?.length]);
  useEffect(() => scrollTo(0, 0), [key]);

  const link = ([name, label]) => html`
    <a href=${name === "runs" ? runsLink.current : `#${name}`} aria-current=${name === section ? "page" : null}>
      ${label}
      ${name === "live" &&
      instruments?.some(hasAlarm) &&
      html`
        <i class="dot" role="img" aria-label="needs a look" />
      `}
    </a>
  `;
  return html`
    <header class="top">
      <span class="brand">
        <img src="/static/mark.svg" alt="" width="24" height="24" />
        <b>peakwire</b>
      </span>
      <nav>${Object.entries(SECTIONS).map(link)}</nav>
    </header>
    ${isDown &&
    html`
      <p class="offline" role="alert">
        ${pulse.error?.message ?? "The station does not answer, so what you see is old. Trying again…"}
      </p>
    `}
    <main class=${view}>
      ${Screen &&
      html`
        <${Screen} key=${key} ...${{ values, instruments, isDown, addRuns }} />
      `}
    </main>
    ${adding}
    <${Notices} />
  `;
}

render(
  html`
    <${Page} />
  `,
  document.body.appendChild(document.createElement("div")),
);

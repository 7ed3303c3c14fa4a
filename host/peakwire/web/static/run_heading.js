// What a run is, which channel of it is shown, and its downloads.

import { ask } from "./api.js";
import { button, el, field, select } from "./dom.js";
import { attempt } from "./notice.js";

const DOWNLOADS = { html: "Report", csv: "CSV", xlsx: "Excel", cdf: "AIA" };

/** `go` takes a new signal or channel. */
export function runHeading(result, which, go) {
  const about = [result.instrument, result.time, result.sample && which.run].filter(Boolean).join(" · ");
  const signals = result.signals.map((name) => [name, name]);
  const onchange = (event) => go({ signal: event.target.value, channel: null, at: null });
  return el(
    "div.bar.run-heading",
    el("div.title", el("h1", result.sample || which.run), el("p.hint", about)),
    el(
      "div.controls",
      signals.length > 1 && field("Detector", select(signals, result.signal, { onchange })),
      result.channels.length > 1 && field("Channel", channelChoice(result, go)),
      el(
        "div.field",
        el("span", "Download"),
        el(
          "span.joined",
          Object.keys(DOWNLOADS).map((as) => download(which, as)),
        ),
      ),
    ),
  );
}

function channelChoice({ channel, channels }, go) {
  const names = [...new Set(["mean", "sum", channel, ...channels])];
  const choices = names.map((name) => [name, ["mean", "sum"].includes(name) ? `${name} of all` : name]);
  const onchange = ({ target }) => {
    const wanted = target.value || prompt("The first and last channel, such as 230-400");
    if (wanted) go({ channel: wanted });
    else target.value = channel;
  };
  return select([...choices.slice(0, 2), ["", "a range…"], ...choices.slice(2)], channel, { onchange });
}

/** Fetched first, so that a refusal is shown and not saved as a file. */
function download(which, as) {
  const control = button(DOWNLOADS[as], () =>
    attempt(control, async () => {
      const response = await ask("download", { ...which, as });
      const name = decodeURIComponent(response.headers.get("Content-Disposition").split("UTF-8''")[1]);
      const href = URL.createObjectURL(await response.blob());
      el("a", { href, download: name }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    }),
  );
  return control;
}

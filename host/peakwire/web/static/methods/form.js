// The parts of a method that are typed: its compounds, timed events, limits and settings.

import { upload } from "../api.js";
import { Button, Field, FileButton, Input, Select } from "../parts/controls.js";
import { methodName } from "../review/cluster.js";
import { html, numberIn } from "../ui.js";

const EVENTS = {
  no_integration: "No integration",
  valley_to_valley: "Baseline from valley to valley",
  hold_baseline: "Hold the baseline level",
  force_baseline: "Force a straight baseline",
  tangent_skim: "Tangent skim",
  negative_peaks_off: "Negative peaks off",
  negative_peaks_on: "Negative peaks on",
  least_height: "Least height",
  least_width: "Least width (s)",
  remove_peaks: "Remove peaks, in forced clusters too",
};
const LIMITS = {
  max_amount: "Amount in a sample, at most",
  min_amount: "Amount in a sample, at least",
  max_content: "Content of a sample, at most",
  min_content: "Content of a sample, at least",
  max_area_percent: "Area % in a sample, at most",
  min_area_percent: "Area % in a sample, at least",
  min_recovery: "Recovery % in a control, at least",
  max_recovery: "Recovery % in a control, at most",
  max_blank: "Amount in a blank, at most",
  max_blank_percent: "Blank as % of the lowest standard, at most",
  min_r: "Correlation r of the curve, at least",
  max_read_back_error: "Read-back error % of a standard, at most",
  max_rsd: "%RSD of replicates, at most",
  max_drift: "Drift % of the standards, at most",
};
const NUMBERS = /^(time_min|window_min|amount|start_min|end_min|value|threshold_percent)$/;
const NO_END_MIN = 100_000;

const spoken = (choices) => choices.map((each) => [each, each.replace("_", " ")]);

function pointed(value) {
  if (typeof value !== "string") return value;
  if (!/^\s*[1-9]\d{0,2},\d{3}\s*$/.test(value)) return value.replace(",", ".");
  throw new Error(`${value} can be read in two ways: write ${value.replace(",", "")}, or ${value.replace(",", ".")}`);
}

const withPoints = (table) =>
  Object.fromEntries(Object.entries(table).map(([key, value]) => [key, NUMBERS.test(key) ? pointed(value) : value]));

/** The station's form, with a row for each limit and a field for each end of the time range. */
export function asTyped(form) {
  const rows = ({ compound, ...figures }) =>
    Object.entries(figures)
      .filter(([, value]) => value !== null)
      .map(([key, value]) => ({ compound, key, value }));
  const [from, to] = form.analysis.time_min ?? [];
  return { ...form, limit: form.limit.flatMap(rows), range: { from, to: to === NO_END_MIN ? null : to } };
}

export function formOf({ range: { from, to }, ...typed }, saved) {
  const limit = [];
  for (const { compound, key, value } of typed.limit) {
    let own = limit.find((each) => each.compound === compound && !(key in each));
    if (!own) limit.push((own = { compound }));
    if (Number.isNaN(numberIn(value))) throw new Error(`“${LIMITS[key]}” needs a number`);
    own[key] = pointed(value);
  }
  return {
    ...typed,
    analysis: { ...typed.analysis, time_min: from || to ? [pointed(from) || 0, pointed(to) || NO_END_MIN] : null },
    report: withPoints(typed.report),
    compound: typed.compound.map(withPoints),
    event: typed.event.map((each) => withPoints({ ...each, value: each.kind.startsWith("least") ? each.value : null })),
    limit: JSON.stringify(typed.limit) === JSON.stringify(asTyped(saved).limit) ? saved.limit : limit,
  };
}

/** Each column is [heading, key, what it gives for a row]: the choices of a list, or the settings of a field. */
function Rows({ rows, onRows, columns, noun, blank }) {
  function cell(row, place, [heading, key, kindOf = () => ({})]) {
    const [kind, onValue] = [kindOf(row), (value) => onRows(rows.with(place, { ...row, [key]: value }))];
    const given = { "aria-label": `${heading}, ${noun} ${place + 1}`, value: row[key], onValue };
    return html`
      <td class=${key}>
        ${Array.isArray(kind)
          ? html`
              <${Select} choices=${kind} ...${given} />
            `
          : kind &&
            html`
              <${Input} ...${kind} ...${given} />
            `}
      </td>
    `;
  }
  const line = (row, place) => html`
    <tr>
      ${columns.map((column) => cell(row, place, column))}
      <td class="tools">
        <${Button}
          once
          kind="icon"
          label="Remove ${noun} ${place + 1}"
          onClick=${() => onRows(rows.toSpliced(place, 1))}
        >
          ×
        <//>
      </td>
    </tr>
  `;
  return html`
    ${rows.length > 0 &&
    html`
      <div class="scroll">
        <table class="sheet">
          <thead>
            <tr>
              ${columns.map(
                ([heading]) => html`
                  <th>${heading}</th>
                `,
              )}
              <th />
            </tr>
          </thead>
          <tbody>${rows.map(line)}</tbody>
        </table>
      </div>
    `}
    <div>
      <${Button} kind="small" onClick=${() => onRows([...rows, blank])}>Add ${/^e/.test(noun) ? "an" : "a"} ${noun}<//>
    </div>
  `;
}

const number = (placeholder) => () => ({ inputmode: "decimal", placeholder });

/** Other fields know a compound by the name that it was saved under, so that renaming it breaks nothing. */
const compoundChoices = (rows) => rows.filter((each) => each.name).map((each) => [each.was ?? each.name, each.name]);

export function Compounds({ method: { choices }, typed: { compound: rows }, edit }) {
  const isAdded = (row) => rows.some((each) => each.standard && each.standard === (row.was ?? row.name));
  const columns = [
    ["Name", "name"],
    ["Time (min)", "time_min", number("from standards")],
    ["Window (± min)", "window_min", number("2%")],
    ["Unit", "unit"],
    ["Curve", "curve", () => [["", "as in Settings"], ...spoken(choices.curve)]],
    ["Weight", "weight", () => [["", "as in Settings"], ...choices.weight]],
    ["Internal standard", "standard", (row) => [["", "none"], ...compoundChoices(rows.filter((each) => each !== row))]],
    ...(rows.some(isAdded) ? [["Amount added", "amount", (row) => isAdded(row) && number()()]] : []),
  ];
  return html`
    <p class="hint">
      A peak within a compound's window gets its name. The easy way to add one is to open
      <a href="#runs">a run</a>
      and click its peak.
    </p>
    <${Rows}
      noun="compound"
      rows=${rows}
      columns=${columns}
      blank=${{ name: "" }}
      onRows=${(compound) => edit({ compound })}
    />
  `;
}

export function Events({ typed, edit }) {
  const columns = [
    ["Event", "kind", () => Object.entries(EVENTS)],
    ["From (min)", "start_min", number("the start")],
    ["To (min)", "end_min", number("the end")],
    ["Value", "value", (row) => row.kind.startsWith("least") && number()()],
  ];
  return html`
    <p class="hint">
      A timed event changes the integration of the peaks whose apexes lie within its times, in every run of this method.
    </p>
    <${Rows}
      noun="event"
      rows=${typed.event}
      columns=${columns}
      blank=${{ kind: "no_integration" }}
      onRows=${(event) => edit({ event })}
    />
  `;
}

export function Limits({ method: { groups }, typed, edit }) {
  const columns = [
    ["Compound", "compound", () => [["", "each compound"], ...compoundChoices(typed.compound), ...groups]],
    ["Figure", "key", () => Object.entries(LIMITS)],
    ["Limit", "value", (row) => number(/amount|blank$/.test(row.key) ? "in the compound's unit" : null)()],
  ];
  return html`
    <p class="hint">
      Limits give each run and each sequence its verdict. One that cannot be tested, such as a recovery with no control,
      does not pass.
    </p>
    <${Rows}
      noun="limit"
      rows=${typed.limit}
      columns=${columns}
      blank=${{ compound: "", key: "max_amount", value: "" }}
      onRows=${(limit) => edit({ limit })}
    />
  `;
}

export function Settings({ method: { choices, library }, typed, edit, seen, isDirty }) {
  const bound = (table, key) => ({
    value: typed[table][key],
    onValue: (value) => edit({ [table]: { ...typed[table], [key]: value } }),
  });
  const input = (label, table, key, placeholder) => html`
    <${Field} label=${label}><${Input} placeholder=${placeholder} ...${bound(table, key)} /><//>
  `;
  const select = (label, table, key, offered) => html`
    <${Field} label=${label}><${Select} choices=${offered} ...${bound(table, key)} /><//>
  `;
  const ways = {
    none: "the method's own",
    pooled: "all its standards",
    bracketing: "the standards around a sample",
    rolling: "its latest standards",
  };
  return html`
    <h3>Integration</h3>
    <div class="fields">
      ${select(
        "Deconvolution method",
        "analysis",
        "method",
        choices.method.map((each) => [each, methodName(each)]),
      )}
      ${input("Channel", "analysis", "channel", "such as 254")}${input(
        "Channels to use",
        "analysis",
        "use_channels",
        "all, or such as 230-400",
      )}
      ${input("Time range, from (min)", "range", "from", "the start")}${input(
        "Time range, to (min)",
        "range",
        "to",
        "the end",
      )}
    </div>
    <h3>Calibration</h3>
    <div class="fields">
      ${select("Curve", "calibration", "curve", spoken(choices.curve))}${select(
        "Weight",
        "calibration",
        "weight",
        choices.weight,
      )}
      ${select("Response", "calibration", "response", choices.response)}${select(
        "A sequence's curves are from",
        "calibration",
        "recalibrate",
        Object.entries(ways),
      )}
    </div>
    <h3>Report</h3>
    <div class="fields">
      ${input("Leave out peaks under (area %)", "report", "threshold_percent")}${input(
        "Unit of content",
        "report",
        "content_unit",
        "such as mg/g or % w/w",
      )}
    </div>
    <h3>Spectral library</h3>
    <div class="row">
      <span>${library ?? "None. With one, each peak that has a spectrum gets its best hits."}</span>
      ${!isDirty &&
      html`
        <${FileButton} kind="small" onFiles=${(files) => upload("upload/library", { name: seen.name }, files)}>
          Choose an MSP, JCAMP or pwlib file
        <//>
      `}
    </div>
  `;
}

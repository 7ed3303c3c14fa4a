// One compound across the runs that were ticked, or else all that the search found.

import { amend, go } from "../address.js";
import { useAnswer } from "../api.js";
import { Empty, Field, Heading, Input, Select, Trouble, Working } from "../parts/controls.js";
import { Plot } from "../parts/plot.js";
import { DataTable } from "../parts/tables.js";
import { counted, html, useState } from "../ui.js";

const MOST_NAMED = 8;

export function Trend({ values }) {
  const [search, run, time] = [values.get("search"), values.getAll("run"), values.get("time_min")];
  const compounds = useAnswer("runs", { search, most: 1 }, 3000).shown?.compounds ?? [];
  const compound = values.has("time_min") || values.has("timed") ? "" : (values.get("compound") ?? compounds[0] ?? "");
  const [typed, setTyped] = useState(time);
  const { data: trend, error } = useAnswer(
    (compound || time) && "trend",
    { search, run, compound, time_min: time, in: values.get("in") },
    1500,
  );
  const submit = (event) => (event.preventDefault(), amend({ time_min: typed, in: null }));
  const choose = (name) => amend({ compound: name, timed: name ? null : 1, time_min: null });
  const scope = run.length
    ? `In ${counted(run.length, "ticked run")}`
    : search
      ? `In the runs that match “${search}”`
      : "In all runs";
  return html`
    <${Heading} title="Follow a compound" about="${scope}, in their order of injection.">
      <form class="row bottom" onSubmit=${submit}>
        ${compounds.length > 0 &&
        html`
          <${Field} label="Compound">
            <${Select} choices=${[...compounds, ["", "by its retention time"]]} value=${compound} onValue=${choose} />
          <//>
        `}
        ${!compound &&
        html`
          <${Field} label="Retention time (min)">
            <${Input} required inputmode="decimal" value=${typed} onValue=${setTyped} />
          <//>
          <button class="primary">Follow</button>
        `}
      </form>
    <//>
    <${Trouble} text=${error?.message} />
    <section class="card">
      ${!compound &&
      !time &&
      html`
        <${Empty} title="Which peak?">
          <p>Give its retention time in any one of the runs. The others are aligned with that one.</p>
        <//>
      `}
      ${(compound || time) &&
      !trend &&
      !error &&
      html`
        <${Working} />
      `}${trend &&
      html`
        <${Followed} trend=${trend} />
      `}
    </section>
  `;
}

function Followed({ trend: { figure, table, found, of, waiting, absent } }) {
  const others = absent.length > MOST_NAMED ? ` and ${absent.length - MOST_NAMED} more` : "";
  return html`
    <p>
      <strong>Found in ${found} of ${counted(of, "run")}.</strong>
      ${found > 0 && absent.length > 0 && ` Not in ${absent.slice(0, MOST_NAMED).join(", ")}${others}.`}
    </p>
    ${waiting > 0 &&
    html`
      <${Working}>Still analysing ${counted(waiting, "run")}…<//>
    `}
    ${found > 0 &&
    html`
      <${Plot} kind="large" figure=${figure} onPoint=${([run, at]) => go("review", { run, at })} />
      <p class="hint">Bars are 95% intervals, and an open circle is in doubt. Click a point to open its run.</p>
      <${DataTable} label="Spread" table=${table} />
    `}
  `;
}

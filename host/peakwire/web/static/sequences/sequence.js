// One sequence: its sheet, its results and verdicts, its trends and its report.

import { addressOf, go } from "../address.js";
import { download, post, useAnswer } from "../api.js";
import { Button, Heading, Menu, Notes, SentSelect, Tabs, Trouble, Working } from "../parts/controls.js";
import { AskDialog, Dialog, useDialog } from "../parts/dialog.js";
import { Building, methodChoices, useMethods } from "../parts/method_choice.js";
import { tell } from "../parts/notices.js";
import { Panels } from "../parts/plot.js";
import { DataTable, Meanings } from "../parts/tables.js";
import { counted, html, useEffect, useState } from "../ui.js";
import { Standing } from "./sequences.js";
import { Sheet } from "./sheet.js";

const DOWNLOADS = { xlsx: "Results for Excel", csv: "Results as CSV", sheet: "The sample sheet" };

export function Sequence({ values }) {
  const path = `sequences/${Number(values.get("number"))}`;
  const { shown: sequence, error } = useAnswer(path, {}, 1000);
  const results = useAnswer(`${path}/results`, {}, 1000);
  const [[dialog, open], methods] = [useDialog(), useMethods()];
  if (!sequence)
    return html`
      <${Trouble} text=${error?.message} />
    `;
  const { number, name, method, version, versions } = sequence;
  const [view, settle] = [results.data?.view, (settings) => post(path, {}, settings)];
  const review = (run, at) => run && go("review", { run, at, sequence: number });

  async function remove() {
    await settle({ is_removed: true });
    tell(`${name} was removed. Its runs stay`, () => settle({ is_removed: false }));
    go("sequences");
  }

  const made =
    results.data?.made_by &&
    html`
      · Results by
      <a href=${addressOf("method", { name: method, version })}>${results.data.made_by}</a>
    `;
  const body = (content) => html`
    <div class="stack ${results.progress === undefined ? "" : "old"}">${content}</div>
  `;
  const hasRuns = sequence.rows > sequence.left;
  return html`
    <${Heading}
      title=${name}
      marks=${html`
        <${Standing} sequence=${sequence} />
      `}
      about=${[`Begun ${sequence.created}`, made]}
    >
      <label class="row nowrap hint">
        Method
        <${SentSelect}
          choices=${methodChoices(methods)}
          value=${method}
          onValue=${(each) => settle({ method: each })}
        />
      </label>
      ${versions.length > 1 &&
      html`
        <${SentSelect}
          aria-label="Version"
          choices=${[["", "Always its newest version"], ...versions.map((each) => [each, `Keep version ${each}`])]}
          value=${version}
          onValue=${(each) => settle({ version: Number(each) || null })}
        />
      `}
      ${method &&
      html`
        <${Button}
          disabled=${!sequence.has_standards}
          title="This needs standards that have been run, with their amounts"
          onClick=${() => open(CalibrateDialog, { path, method })}
        >
          Calibrate
        <//>
      `}
      <${Menu} label="More">
        ${Object.entries(DOWNLOADS).map(
          ([as, label]) => html`
            <${Button} onClick=${() => download(`${path}/download`, { as })}>${label}<//>
          `,
        )}
        <${Button} onClick=${() => open(RenameDialog, { before: name, settle })}>Rename…<//>
        <${Button} kind="danger" onClick=${remove}>Remove the sequence<//>
      <//>
      <${Button} kind="primary" disabled=${!hasRuns} onClick=${() => download(`${path}/download`, { as: "html" })}>
        Download the report
      <//>
    <//>
    <${Trouble} tone="warn" text=${sequence.is_removed && "this sequence has been removed"}>
      <${Button} kind="small" onClick=${() => settle({ is_removed: false })}>Bring it back<//>
    <//>
    <${Trouble} text=${results.error?.message} />
    <${Tabs}
      open=${values.get("tab")}
      tabs=${{
        results: hasRuns &&
          !results.error && {
            label: "Results",
            body: html`
              ${results.progress !== undefined &&
              html`
                <${Working} share=${results.progress} />
              `}${view &&
              body(html`
                <${Results} view=${view} left=${sequence.left} review=${review} />
              `)}
            `,
          },
        samples: {
          label: "Samples",
          body: html`
            <${Sheet} sequence=${sequence} path=${path} />
          `,
        },
        trends: view?.trends.length > 0 && {
          label: "Trends",
          body: body(html`
            <${Panels} panels=${view.trends} onPoint=${(point) => review(...point)} />
          `),
        },
        curves: view?.curves.length > 0 && {
          label: "Curves",
          body: body(
            view.curves.map(
              ({ title, panels }) => html`
                <h3>${title}</h3>
                <${Panels} panels=${panels} />
              `,
            ),
          ),
        },
      }}
    />
    ${dialog}
  `;
}

function Results({
  view: { verdict, passed, failures, outdated, checks, results, runs, meanings, replicates, notes },
  left,
  review,
}) {
  const tone = left ? "quiet" : passed === false || failures.length ? "bad" : passed ? "good" : "quiet";
  const isJudged = passed !== null || failures.length > 0;
  const table = (each) => html`
    <${DataTable} label="Results" table=${each} onPick=${(place) => review(runs[each.rows[place].cells[0] - 1])} />
  `;
  return html`
    <p class="verdict ${tone}" role="status">
      ${left > 0 && `So far, with ${left} to go. `}${isJudged
        ? `${verdict}.`
        : "No verdict, since the method has no limit that applies to these runs."}
    </p>
    ${outdated.map(
      (text) => html`
        <${Trouble} tone="warn" text=${text} />
      `,
    )}
    <${Notes} notes=${failures} />
    ${results.map(table)}
    <p class="hint">
      Each value has its 95% interval. A dash is a compound that was not found, and a star a value with a remark. Click
      a row to open its run.
    </p>
    <${Meanings} meanings=${meanings} />
    ${checks.rows.length > 0 &&
    html`
      <h3>Verdicts</h3>
      <${DataTable} label="Verdicts" table=${checks} />
    `}
    ${replicates.rows.length > 0 &&
    html`
      <h3>Replicates</h3>
      <${DataTable} label="Replicates" table=${replicates} />
    `}
    <${Notes} notes=${notes} />
  `;
}

function CalibrateDialog({ path, method, close }) {
  const [outcome, setOutcome] = useState(null);
  useEffect(
    () => void post(`${path}/calibration`, {}, null, "long").then(setOutcome, (error) => setOutcome({ error })),
    [],
  );
  async function accept() {
    const { version, kept } = await post(`${path}/calibration/accept`);
    tell(
      `${method} is calibrated, as version ${version}. ${kept.length ? `The old curves are kept by ${kept.join("; ")}` : ""}`.trim(),
    );
    go("method", { name: method, tab: "curves" });
  }
  const action = outcome?.table && (outcome.doubts.length ? "Use them anyway" : "Use these curves");
  return html`
    <${Dialog}
      title="Calibrate ${method}"
      action=${action}
      kind=${outcome?.doubts?.length ? "danger" : "primary"}
      onSubmit=${accept}
      close=${close}
    >
      ${!outcome &&
      html`
        <${Building}>Measuring the standards…<//>
      `}
      <${Trouble} text=${outcome?.error?.message} />
      ${outcome?.table &&
      html`
        <${DataTable} label="New curves" table=${outcome.table} />
        ${outcome.doubts.map(
          (text) => html`
            <${Trouble} tone="warn" text=${text} />
          `,
        )}
        ${outcome.notes.length > 0 &&
        html`
          <details>
            <summary>${counted(outcome.notes.length, "note")}</summary>
            <${Notes} notes=${outcome.notes} />
          </details>
        `}
      `}
    <//>
  `;
}

const RenameDialog = ({ before, settle, close }) => html`
  <${AskDialog}
    title="Rename the sequence"
    action="Save"
    label="Name"
    value=${before}
    onSubmit=${(name) => settle({ name })}
    close=${close}
  />
`;

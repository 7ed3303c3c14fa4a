// Instruments: a card for each.

import { Empty } from "../parts/controls.js";
import { useMethods } from "../parts/method_choice.js";
import { html } from "../ui.js";
import { Card } from "./card.js";

export function Live({ instruments, isDown }) {
  const methods = useMethods();
  if (instruments?.length === 0) {
    return html`
      <section class="card">
        <${Empty} title="This station has no instrument">
          <p>Instruments are connected by whoever starts the station. Files from other data systems need none.</p>
          <a href="#runs">Go to the runs</a>
        <//>
      </section>
    `;
  }
  return instruments?.map(
    (instrument, number) => html`
      <${Card} key=${number} ...${{ instrument, number, isDown, methods }} />
    `,
  );
}

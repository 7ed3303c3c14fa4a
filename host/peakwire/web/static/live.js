// Live: a card for each instrument.

import { get, keepAsking } from "./api.js";
import { el, fill } from "./dom.js";
import { instrumentCard } from "./instrument.js";

const ROUND_MS = 400;

export function showLive(page, _, left) {
  let cards = null;
  return keepAsking(left, ROUND_MS, async () => {
    const instruments = await get("instruments", {}, left);
    if (cards?.length !== instruments.length) {
      cards = instruments.map((_, number) => instrumentCard(number, left));
      fill(page, cards.length ? cards.map((card) => card.node) : noInstruments());
    }
    await Promise.all(cards.map((card, number) => card.update(instruments[number])));
  });
}

function noInstruments() {
  const ways = {
    "peakwire serve /dev/ttyUSB0": "for an instrument on a serial port",
    "peakwire serve --edge CONFIG.toml": "for a converter on this computer",
    "peakwire serve --simulate": "to try it without hardware",
  };
  return el(
    "section.card.empty",
    el("h2", "No instrument is connected"),
    Object.entries(ways).map(([command, use]) => el("p", el("code", command), ` ${use}`)),
    el("p", "Stored runs and files are under ", el("a", { href: "#runs" }, "Runs"), "."),
  );
}

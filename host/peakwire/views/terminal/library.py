"""A library's contents and hits, for the terminal and for JSON."""

from typing import Any

from rich.table import Table
from rich.text import Text

from peakwire.library import Entry, Hit
from peakwire.views.terminal.peaks import new_table

Found = list[tuple[Entry, list[Hit]]]


def contents_table(entries: dict[int, Entry]) -> Table:
    table = new_table("", "#", "min", "range", "name", "formula", "CAS", "from", text_columns=5)
    for number, entry in entries.items():
        words = map(Text, (entry.name, entry.formula, entry.cas, entry.source))
        table.add_row(str(number), _minutes(entry), _range(entry, entry.axis[0], entry.axis[-1]), *words)
    return table


def hit_table(found: Found) -> Table:
    table = new_table("", "#", "min", "score", "hit min", "hit", "CAS", "compared on", text_columns=3)
    for number, (query, hits) in enumerate(found, 1):
        lead = [Text(str(number)), Text(_minutes(query) or query.name)]
        for hit in hits:
            words = map(Text, (hit.entry.name, hit.entry.cas, _range(query, *hit.compared)))
            table.add_row(*lead, f"{hit.score:.0f}", _minutes(hit.entry), *words)
            lead = [Text(), Text()]
        if not hits:
            table.add_row(*lead, "-")
    return table


def hits_to_json(found: Found) -> list[dict[str, Any]]:
    def about(hit: Hit) -> dict[str, Any]:
        told = {key: getattr(hit.entry, key) for key in ("name", "time_min", "cas", "formula", "source")}
        return {**told, "score": hit.score, "compared": hit.compared}

    return [{"name": query.name, "time_min": query.time_min, "hits": list(map(about, hits))} for query, hits in found]


def _minutes(entry: Entry) -> str:
    return "" if entry.time_min is None else f"{entry.time_min:.3f}"


def _range(entry: Entry, low: float, high: float) -> str:
    return f"{low:.0f}-{high:.0f} nm" if entry.kind == "uv" else f"m/z {low:.0f}-{high:.0f}"

"""The list of runs, with what is known of each. Those without a result are analysed in turn, the newest first."""

import asyncio
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from peakwire.errors import PeakwireError
from peakwire.quantify.review import read_review
from peakwire.web.analyst import Analyst
from peakwire.web.folder import Entry, RunsFolder, Stamp, stamp_of
from peakwire.web.recipe import Methods, Recipe, recipe_for
from peakwire.web.shelf import Summary

_SETTLED_S = 1.0  # a file that has changed since may still be being written
_PEAK_FIELDS = ("time_min", "name", "area", "area_interval", "amount", "amount_interval", "amount_unit", "flags")


@dataclass
class Listed:
    entry: Entry
    review_stamp: Stamp | None
    recipe: Recipe | None = None
    changes: int = 0
    sample: str = ""
    unit: str = ""
    peaks: list[dict[str, Any]] | None = None  # None until it is analysed
    error: str = ""

    @cached_property
    def when(self) -> str:
        return f"{self.entry.time:%Y-%m-%d %H:%M}"

    @property
    def compounds(self) -> list[str]:
        return [peak["name"] for peak in self.peaks or () if peak["name"]]

    def take(self, summary: Summary) -> None:
        self.sample, self.unit, self.error = summary["sample"], summary["unit"], ""
        self.peaks = [{field: peak[field] for field in _PEAK_FIELDS} for peak in summary["peaks"]]

    def matches(self, search: str) -> bool:
        text = "\n".join([self.entry.path.name, self.sample, self.entry.instrument, self.when, *self.compounds])
        return all(word in text.casefold() for word in search.casefold().split())


class Catalogue:
    """``arriving`` gives the names of the runs that are still growing."""

    def __init__(
        self, folder: RunsFolder, methods: Methods, analyst: Analyst, arriving: Callable[[], Collection[str]]
    ) -> None:
        self._folder = folder
        self._methods = methods
        self._analyst = analyst
        self._arriving = arriving
        self._listed: dict[str, Listed] = {}

    async def search(self, words: str = "") -> list[Listed]:
        return [run for run in await asyncio.to_thread(self._refreshed) if run.matches(words)]

    def row(self, run: Listed) -> dict[str, Any]:
        name = run.entry.path.name
        state = "failed" if run.error else "waiting" if run.peaks is None else "ready"
        return {
            "run": name,
            "time": run.when,
            "sample": run.sample,
            "instrument": run.entry.instrument,
            "state": "arriving" if name in self._arriving() else state,
            "error": run.error,
            "peaks": len(run.peaks or ()),
            "flagged": sum(bool(peak["flags"]) for peak in run.peaks or ()),
            "changes": run.changes,
        }

    async def keep_up(self) -> None:
        while True:
            run = None
            with suppress(OSError):  # the folder is on a drive that has gone, and may come back
                run = next(filter(self._is_due, await self.search()), None)
            if run is None or run.recipe is None:
                await asyncio.sleep(_SETTLED_S)
                continue
            try:
                run.take(await self._analyst.summary(run.recipe, self._analyst.catching_up))
            except PeakwireError as error:
                run.error = str(error)

    def _is_due(self, run: Listed) -> bool:
        settled = abs(time.time() - run.entry.stamp[0] / 1e9) > _SETTLED_S
        return run.peaks is None and not run.error and settled and run.entry.path.name not in self._arriving()

    def _refreshed(self) -> list[Listed]:
        self._listed = listed = {entry.path.name: self._current(entry) for entry in self._folder.entries()}
        return list(listed.values())

    def _current(self, entry: Entry) -> Listed:
        review_stamp = stamp_of(entry.review_path) if entry.review_path.exists() else None
        run = self._listed.get(entry.path.name)
        if run is None or (run.entry, run.review_stamp) != (entry, review_stamp):
            run = Listed(entry, review_stamp, sample=entry.sample)
        try:
            if run.recipe is None:
                review = read_review(entry.review_path)
                run.recipe = recipe_for(entry, self._methods, review)
                run.changes = len(review.in_force(run.recipe.signal))
            if run.peaks is None and (summary := self._analyst.shelf.summary(run.recipe.key)):
                run.take(summary)
        except PeakwireError as error:
            run.error = str(error)
        return run

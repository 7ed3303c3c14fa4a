"""The list of runs, with what is known of each. Those without a result are analysed in turn, the newest first."""

import asyncio
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from peakwire.lab.job import Stamp, stamp_of
from peakwire.lab.review import read_review
from peakwire.model.errors import PeakwireError
from peakwire.web.analyst import Analyst
from peakwire.web.cache import Summary
from peakwire.web.folder import Entry, RunsFolder
from peakwire.web.jobs import KeyedJob, Methods, keyed_job

_SETTLED_S = 1.0  # a file that has changed since may still be being written
_PEAK_FIELDS = ("time_min", "name", "area", "area_interval", "amount", "amount_interval", "amount_unit", "flags")


@dataclass
class Listed:
    entry: Entry
    review_stamp: Stamp | None
    job: KeyedJob | None = None
    changes: int = 0
    sample: str = ""
    unit: str = ""
    peaks: list[dict[str, Any]] | None = None  # None until it is analysed
    error: str = ""
    drift_before: float = 1.0
    drift_after: float | None = None

    @cached_property
    def when(self) -> str:
        return f"{self.entry.time:%Y-%m-%d %H:%M}"

    @property
    def compounds(self) -> list[str]:
        return [peak["name"] for peak in self.peaks or () if peak["name"]]

    def take(self, summary: Summary) -> None:
        self.sample, self.unit, self.error = summary["sample"], summary["unit"], ""
        self.drift_after = summary["drift"]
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

    def drift_before(self, name: str) -> float:
        """As far as the earlier runs have been analysed."""
        return run.drift_before if (run := self._listed.get(name)) else 1.0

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
            if run is None or run.job is None:
                await asyncio.sleep(_SETTLED_S)
                continue
            try:
                run.take(await self._analyst.summary(run.job, self._analyst.catching_up))
            except PeakwireError as error:
                run.error = str(error)

    def _is_due(self, run: Listed) -> bool:
        settled = abs(time.time() - run.entry.stamp[0] / 1e9) > _SETTLED_S
        return run.peaks is None and not run.error and settled and run.entry.path.name not in self._arriving()

    def _refreshed(self) -> list[Listed]:
        """An instrument's runs are a sequence. Uploads are not, since nothing says in what order they were made."""
        listed: list[Listed] = []
        drifts: dict[str, float] = {}
        for entry in reversed(self._folder.entries()):
            listed.append(run := self._current(entry, drifts.get(entry.instrument, 1.0)))
            if entry.instrument and run.drift_after:
                drifts[entry.instrument] = run.drift_after
        self._listed = {run.entry.path.name: run for run in listed}
        return listed[::-1]

    def _current(self, entry: Entry, drift: float) -> Listed:
        review_stamp = stamp_of(entry.review_path) if entry.review_path.exists() else None
        run = self._listed.get(entry.path.name)
        if run is None or (run.entry, run.review_stamp, run.drift_before) != (entry, review_stamp, drift):
            run = Listed(entry, review_stamp, sample=entry.sample, drift_before=drift)
        try:
            if run.job is None:
                review = read_review(entry.review_path)
                run.job = keyed_job(entry, self._methods, review, drift=drift)
                run.changes = len(review.in_force(run.job.signal))
            if run.peaks is None and (summary := self._analyst.cache.summary(run.job.key)):
                run.take(summary)
        except PeakwireError as error:
            run.error = str(error)
        return run

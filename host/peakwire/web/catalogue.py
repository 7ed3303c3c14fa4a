"""The list of runs, with what is known of each. Those without a result are analysed in turn, the newest first."""

import asyncio
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from peakwire.lab.job import Stamp, fingerprint_of, stamp_of
from peakwire.lab.review import Reading, Review, read_review
from peakwire.model.errors import PeakwireError
from peakwire.web.analysing import facts_of
from peakwire.web.analyst import Analyst
from peakwire.web.cache import Summary
from peakwire.web.folder import Entry, RunsFolder
from peakwire.web.jobs import KeyedJob, Setting, keyed_job
from peakwire.web.judge import Judge
from peakwire.web.wording import for_the_page

_SETTLED_S = 1.0  # a file that has changed since may still be being written
_KEPT = ("unit", "unsuited", "drift", "passed")
_PEAK_FIELDS = ("time_min", "name", "area", "area_interval", "amount", "amount_interval", "amount_unit", "flags")


@dataclass
class Listed:
    entry: Entry
    review_stamp: Stamp | None
    review: Review = field(default_factory=Review)
    facts: Summary | None = None  # what its file says; None until that has been read
    setting: Setting | None = None
    is_settled: bool = True  # False while its curves wait for the rest of its sequence
    job: KeyedJob | None = None
    found: Summary | None = None  # a part of its summary; None until it is analysed
    error: str = ""

    @property
    def name(self) -> str:
        return self.entry.path.name

    @property
    def injected(self) -> datetime | None:
        with suppress(ValueError, OverflowError, OSError):
            return (
                self.entry.time
                if self.entry.instrument
                else datetime.fromisoformat((self.facts or {}).get("injected", "")).astimezone()
            )
        return None

    @property
    def time(self) -> datetime:
        return self.injected or self.entry.time

    @property
    def when(self) -> str:
        return f"{self.time:%Y-%m-%d %H:%M}"

    @property
    def sample(self) -> str:
        if self.setting and self.setting.sample and self.setting.sample.name:
            return self.setting.sample.name
        return self.review.sample_name(self.entry.sample or (self.facts or {}).get("sample", ""))

    @property
    def peaks(self) -> list[dict[str, Any]]:
        return self.found["peaks"] if self.found and self.is_settled else []

    @property
    def compounds(self) -> list[str]:
        return [peak["name"] for peak in self.peaks if peak["name"]]

    @property
    def state(self) -> str:
        return "failed" if self.error else "ready" if self.found and self.is_settled else "waiting"

    def take(self, summary: Summary) -> None:
        peaks = [{key: peak[key] for key in _PEAK_FIELDS} for peak in summary["peaks"]]
        self.found, self.error = {key: summary[key] for key in _KEPT} | {"peaks": peaks}, ""

    def matches(self, search: str) -> bool:
        text = "\n".join([self.name, self.sample, self.entry.instrument, self.when, *self.compounds]).casefold()
        return all(word in text for word in search.casefold().split())


def facts_key(entry: Entry, reading: Reading) -> str:
    return fingerprint_of(ascii(entry.path), entry.stamp, reading)


class Catalogue:
    """``arriving`` gives the names of the runs that are still growing."""

    def __init__(
        self, folder: RunsFolder, judge: Judge, analyst: Analyst, arriving: Callable[[], Collection[str]]
    ) -> None:
        self._folder = folder
        self._judge = judge
        self._analyst = analyst
        self._arriving = arriving
        self._listed: dict[str, Listed] = {}  # the oldest first
        self._refreshing = threading.Lock()

    async def search(self, words: str = "") -> list[Listed]:
        """The last to be injected comes first."""
        return [run for run in await asyncio.to_thread(self._refreshed) if run.matches(words)]

    def listed(self, name: str) -> Listed:
        """As it is now, with the drift that the runs before it had when they were last looked at."""
        entry, known = self._folder.entry(name), self._listed.get(name)
        return self._current(entry, known.setting.drift if known and known.setting and entry.instrument else 1.0)

    def latest_of(self, instrument: str) -> str | None:
        return next((name for name, run in reversed(self._listed.items()) if run.entry.instrument == instrument), None)

    def row(self, run: Listed) -> dict[str, Any]:
        is_arriving, version = run.name in self._arriving(), run.setting and run.setting.version
        found = run.found if run.found and run.is_settled else {}
        return {
            "run": run.name,
            "time": run.when,
            "is_dated": run.injected is not None,
            "sample": run.sample,
            "instrument": run.entry.instrument,
            "method": version.label if version and not found.get("unsuited") else "",
            "state": "arriving" if is_arriving else run.state,
            "error": for_the_page(run.error),
            "shortfall": "" if is_arriving else run.entry.shortfall,
            "passed": found.get("passed"),
            "peaks": len(run.peaks),
            "flagged": sum(bool(peak["flags"]) for peak in run.peaks),
            "changes": len(run.review.in_force(run.job.signal)) if run.job else 0,
        }

    async def keep_up(self) -> None:
        """Files are read first, since that is quick and puts them in order."""
        while True:
            due: list[Listed] = []
            with suppress(OSError):  # the folder is on a drive that has gone, and may come back
                due = list(filter(self._is_due, await self.search()))
            for run in [each for each in due if each.facts is None][:50] or due[:1]:
                try:
                    await self._advance(run)
                except PeakwireError as error:
                    run.error = str(error)
            if not (due or await self._judge.catch_up()):
                await asyncio.sleep(_SETTLED_S)

    async def _advance(self, run: Listed) -> None:
        worker = self._analyst.catching_up
        if run.facts is None:
            run.facts = {}
            with suppress(PeakwireError):  # its method may say how to read it, or else its analysis will say why not
                run.facts = await worker.run(facts_of, run.entry.path, run.review.reading)
                self._analyst.cache.keep_summary(facts_key(run.entry, run.review.reading), run.facts)
        elif job := run.job:
            summary = await self._analyst.summary(job, worker)
            if run.job is job:
                run.take(summary)

    def _is_due(self, run: Listed) -> bool:
        is_written = abs(time.time() - run.entry.stamp[0] / 1e9) > _SETTLED_S
        return (
            not (run.found and run.facts is not None)
            and not run.error
            and is_written
            and run.name not in self._arriving()
        )

    def _refreshed(self) -> list[Listed]:
        """Retention drifts from each of an instrument's runs to the next. Uploads need not follow each other."""
        with self._refreshing:
            listed: list[Listed] = []
            drifts: dict[tuple[str, str], float] = {}
            for entry in reversed(self._folder.entries()):
                column = entry.instrument, self._judge.methods.name_for(entry.instrument, entry.received)
                listed.append(run := self._current(entry, drifts.get(column, 1.0)))
                if entry.instrument and run.found:
                    drifts[column] = run.found["drift"]
            listed.sort(key=lambda run: run.time)
            self._listed = {run.name: run for run in listed}
            return listed[::-1]

    def _current(self, entry: Entry, drift: float) -> Listed:
        review_stamp = stamp_of(entry.review_path) if entry.review_path.exists() else None
        run = self._listed.get(entry.path.name)
        if run is None or (run.entry, run.review_stamp) != (entry, review_stamp):
            run = Listed(entry, review_stamp)
        try:
            self._bring_up_to_date(run, drift)
        except PeakwireError as error:  # its review or its method cannot be read, and is tried again next time
            run.setting, run.job, run.found, run.error = None, None, None, str(error)
        return run

    def _bring_up_to_date(self, run: Listed, drift: float) -> None:
        entry, cache = run.entry, self._analyst.cache
        if run.setting is None:
            run.review = read_review(entry.review_path)
            run.facts = {} if entry.instrument else cache.summary(facts_key(entry, run.review.reading))
        setting, run.is_settled = self._judge.setting_of(entry, run.review, drift)
        if setting != run.setting:
            run.job = keyed_job(entry, run.review, setting)
            run.setting, run.found, run.error = setting, None, ""
        if run.job and not run.found and (summary := cache.summary(run.job.key)):
            run.take(summary)

"""The station's parts, put together, started and stopped."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from peakwire.delivery import Courier, Outlets
from peakwire.lab.method import Method
from peakwire.lab.review import Review, read_review
from peakwire.model.errors import PeakwireError, SettingError
from peakwire.station.station import Connection
from peakwire.web.analysing import first_opinion
from peakwire.web.analyst import Analyst
from peakwire.web.cache import ResultCache
from peakwire.web.catalogue import Catalogue
from peakwire.web.folder import RunsFolder
from peakwire.web.instrument import Instrument
from peakwire.web.jobs import KeyedJob, Methods, keyed_job, method_for
from peakwire.web.live import LiveSignal

_LOOK_AGAIN_S = 0.1


class Service:
    """The instruments are heard from the start until ``close``, whether or not a page is being served."""

    def __init__(
        self,
        runs: Path,
        cache: Path,
        connections: Sequence[Connection],
        methods: Methods,
        say: Callable[[str], object],
        outlets: Outlets | None = None,
    ) -> None:
        self.folder = RunsFolder(runs)
        self.methods = methods
        self.analyst = Analyst(ResultCache(cache))
        self.catalogue = Catalogue(self.folder, methods, self.analyst, self._arriving)
        outlets = outlets or Outlets()
        self.instruments = [
            Instrument(each, self.folder.path, say, Courier(self.folder.path, self._method_for, own, say))
            for each, own in zip(connections, outlets.for_each_of(len(connections)), strict=True)
        ]

    def close(self) -> None:
        for instrument in self.instruments:
            instrument.close()

    @asynccontextmanager
    async def analysing(self) -> AsyncIterator[None]:
        tasks = [asyncio.create_task(each) for each in (self.catalogue.keep_up(), *map(self._follow, self.instruments))]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            self.analyst.close()

    def job(self, name: str, signal: str = "", channel: str = "", review: Review | None = None) -> KeyedJob:
        """With the changes on file, unless a ``review`` is given."""
        entry = self.folder.entry(name)
        if name in self._arriving():
            raise SettingError("this run is still arriving: watch it under Live, and open it when it has ended")
        review = review or read_review(entry.review_path)
        return keyed_job(entry, self.methods, review, signal, channel, self.catalogue.drift_before(name))

    def _method_for(self, instrument: str) -> Method:
        return method_for(instrument, self.methods)

    def _arriving(self) -> set[str]:
        runs = (each.run for each in self.instruments if each.is_heard)
        return {run.path.name for run in runs if run and not run.is_stored}

    async def _follow(self, instrument: Instrument) -> None:
        while True:
            await asyncio.sleep(_LOOK_AGAIN_S)
            if run := instrument.run:
                for signal in run.signals.values():
                    await self._resolve_next(instrument, run.path, signal)

    async def _resolve_next(self, instrument: Instrument, path: Path, signal: LiveSignal) -> None:
        if signal.closed_resolved < len(signal.closed_s):
            stretch_s, method = signal.closed_s[signal.closed_resolved], self._method_for(instrument.name)
            with suppress(PeakwireError):  # the analysis of the whole run will say what is wrong
                found = await self.analyst.following.run(first_opinion, path, signal.name, stretch_s, method)
                signal.resolved += tuple(each for each in found if each.peaks)
            signal.closed_resolved += 1

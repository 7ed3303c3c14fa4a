"""Hands out work, so that nothing is analysed twice and nothing quick waits behind something slow."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from typing import ParamSpec, TypeVar

from peakwire.model.errors import PeakwireError
from peakwire.web.analysing import analyse_and_keep
from peakwire.web.cache import Analysed, ResultCache, Summary, WorkFailed
from peakwire.web.jobs import KeyedJob
from peakwire.workers import Pool

Given = ParamSpec("Given")
Outcome = TypeVar("Outcome")


class Worker(Pool):
    """A process that does one job at a time, so that no job can slow the instruments' threads or end the station."""

    def __init__(self, niceness: int) -> None:
        super().__init__(1, niceness)
        self._turn = asyncio.Lock()  # a job that kills the process must not take those that wait with it

    async def run(self, job: Callable[Given, Outcome], *args: Given.args, **kwargs: Given.kwargs) -> Outcome:
        async with self._turn:
            try:
                outcome = asyncio.wrap_future(self.submit(job, *args, **kwargs))
                while not (await asyncio.wait([outcome], timeout=1))[0]:
                    self.check_alive()
                return outcome.result()
            except PeakwireError:
                raise
            except BrokenExecutor as error:
                raise WorkFailed("the analysis was ended, perhaps for want of memory: free some, and reload") from error
            except Exception as error:
                logging.getLogger(__name__).exception("A job failed")
                problem = f"peakwire failed on this run ({type(error).__name__}): report it, with the station's log"
                raise WorkFailed(problem) from error


class Analyst:
    """Every worker gives way to the instruments, and to firmware on the same computer."""

    def __init__(self, cache: ResultCache) -> None:
        self.cache = cache
        self.drawing = Worker(niceness=1)  # figures, as a viewer zooms
        self.reviewing = Worker(niceness=2)  # what a viewer is waiting for
        self.following = Worker(niceness=2)  # clusters, as they arrive
        self.catching_up = Worker(niceness=5)  # runs that nobody has opened yet
        self.building = Worker(niceness=3)  # a calibration, or a method that is learnt
        self._under_way: dict[str, tuple[asyncio.Task[None], Worker]] = {}
        self._untold: dict[str, PeakwireError] = {}

    def close(self) -> None:
        for worker in (self.drawing, self.reviewing, self.following, self.catching_up, self.building):
            worker.shutdown()

    def share_done(self, job: KeyedJob) -> float:
        return self._under_way[job.key][1].share_done if job.key in self._under_way else 0

    async def summary(self, job: KeyedJob, worker: Worker | None = None) -> Summary:
        """The whole result is then in the cache too. The analysis goes on if whoever asked for it has gone."""
        key = job.key
        if (summary := self.cache.summary(key)) and self.cache.has(
            job.plainly(summary["unsuited"]).resolved_key, Analysed
        ):
            return summary
        if key not in self._under_way:
            worker = worker or self.reviewing
            self._untold.pop(key, None)
            task = asyncio.create_task(worker.run(analyse_and_keep, job, self.cache))
            task.add_done_callback(lambda _: self._finish(key))
            self._under_way[key] = task, worker
        await asyncio.shield(self._under_way[key][0])
        if summary := self.cache.summary(key):
            return summary
        raise WorkFailed(f"the result of {job.path.name} could not be kept: check the cache folder's free space")

    async def done(self, job: KeyedJob) -> KeyedJob:
        """As it was really done, once it has been."""
        return job.plainly((await self.summary(job))["unsuited"])

    async def summary_within(self, job: KeyedJob, patience_s: float) -> Summary | None:
        """An analysis that fails between two askings is told at the second."""
        if error := self._untold.pop(job.key, None):
            raise error
        try:
            return await asyncio.wait_for(self.summary(job), patience_s)
        except TimeoutError:
            return None
        except PeakwireError:
            self._untold.pop(job.key, None)
            raise

    def _finish(self, key: str) -> None:
        task, _ = self._under_way.pop(key)
        if not task.cancelled() and isinstance(error := task.exception(), PeakwireError):
            self._untold[key] = error

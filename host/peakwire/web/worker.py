"""A process that does one job at a time, so that no job can slow the instruments' threads or end the station."""

import asyncio
import logging
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import ParamSpec, TypeVar, cast

from peakwire.errors import PeakwireError
from peakwire.web.processes import Child, Pipe, start_process

Given = ParamSpec("Given")
Outcome = TypeVar("Outcome")

_parent: Pipe | None = None  # in a worker


class WorkFailed(PeakwireError):
    """Through no fault of the run, so it is worth trying again."""


class Worker:
    """Its process starts with the first job, and again after a job that killed it."""

    def __init__(self, niceness: int) -> None:
        self.share_done = 0.0  # of the job in hand, as far as it says
        self._niceness = niceness
        self._queue = ThreadPoolExecutor(1)
        self._life = threading.Lock()
        self._closed = False
        self._child: Child | None = None

    async def run(self, job: Callable[Given, Outcome], *args: Given.args, **kwargs: Given.kwargs) -> Outcome:
        return await asyncio.wrap_future(self._queue.submit(self._exchange, partial(job, *args, **kwargs)))

    def close(self) -> None:
        """Does not wait for the job in hand."""
        with self._life:
            self._closed = True
            if self._child:
                self._child.process.kill()
        self._queue.shutdown(cancel_futures=True)
        self._bury()

    def _exchange(self, job: Callable[[], Outcome]) -> Outcome:
        try:
            pipe = self._pipe()
            pipe.send(job)
            while isinstance(answer := pipe.recv(), float):
                self.share_done = answer
        except (EOFError, OSError) as error:
            self._bury()
            raise WorkFailed("the analysis was ended, perhaps for want of memory: free some, and reload") from error
        finally:
            self.share_done = 0
        if isinstance(answer, PeakwireError):
            raise answer
        return cast(Outcome, answer[0])

    def _pipe(self) -> Pipe:
        with self._life:
            if self._closed:
                raise EOFError
            if self._child and not self._child.process.is_alive():
                self._bury()
            self._child = self._child or start_process(_serve, self._niceness)
            return self._child.pipe

    def _bury(self) -> None:
        child, self._child = self._child, None
        if child:
            child.process.kill()
            child.process.join()
            child.pipe.close()


def report_progress(done: int, total: int) -> None:
    if _parent:
        _parent.send(done / total)


def _serve(pipe: Pipe, niceness: int) -> None:
    global _parent
    _parent = pipe
    if hasattr(os, "nice"):
        os.nice(niceness)
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(_answer(pipe.recv()))


def _answer(job: Callable[[], object]) -> tuple[object] | PeakwireError:
    try:
        return (job(),)
    except PeakwireError as error:
        return error
    except Exception as error:
        logging.getLogger(__name__).exception("A job failed")
        return WorkFailed(f"peakwire failed on this run ({type(error).__name__}): report it, with the station's log")

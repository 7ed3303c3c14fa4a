"""Jobs on an executor, so that one that fails, even by killing its process, costs only itself.

A process that dies breaks its whole pool, and nothing says which job did it. So few jobs are handed out at a time;
after a break each of those is tried again alone, which also saves two that only ran out of memory together.
"""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from pathlib import Path
from queue import SimpleQueue
from typing import TypeVar

from threadpoolctl import threadpool_limits

from peakwire.model.errors import FileError, PeakwireError, SettingError
from peakwire.workers import Pool, cores

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


def outcomes(
    work: Callable[[Job], Outcome], jobs: Sequence[Job], executor: Executor | None, workers: int | None
) -> Generator[tuple[int, Outcome | Exception], None, None]:
    """Each job's place and what came of it, as they finish. If ``executor`` breaks, local processes do the rest."""
    if workers is not None and workers < 1:
        raise SettingError(f"a batch cannot run on {workers} processes: give 1 or more")
    with threadpool_limits(1):
        yield from _outcomes(work, deque(enumerate(jobs)), executor, workers or cores())


def explained(error: Exception, file: str) -> str:
    if isinstance(error, PeakwireError):
        return str(error).removeprefix(f"{Path(file).absolute()}: ")
    return " ".join(f"it could not be analysed ({type(error).__name__}: {error}); analyse it by itself".split())


def _outcomes(
    work: Callable[[Job], Outcome], waiting: deque[tuple[int, Job]], executor: Executor | None, workers: int
) -> Generator[tuple[int, Outcome | Exception], None, None]:
    if executor is not None:
        waiting.extend((yield from _until_broken(executor, work, waiting, len(waiting))))
    while waiting:
        with Pool(min(workers, len(waiting))) as pool:
            suspects = yield from _until_broken(pool, work, waiting, workers + 1)
        for place, job in suspects:
            with Pool(1) as pool:
                if (yield from _until_broken(pool, work, deque([(place, job)]), 1)):
                    yield place, FileError("its process died, perhaps for want of memory; analyse it by itself")


def _until_broken(
    executor: Executor, work: Callable[[Job], Outcome], waiting: deque[tuple[int, Job]], at_once: int
) -> Generator[tuple[int, Outcome | Exception], None, list[tuple[int, Job]]]:
    """Takes jobs from ``waiting``, and returns those that were under way if the executor broke."""
    running: dict[Future[Outcome], tuple[int, Job]] = {}
    finished: SimpleQueue[Future[Outcome]] = SimpleQueue()
    lost: list[tuple[int, Job]] = []
    try:
        while running or (waiting and not lost):
            if waiting and not lost and len(running) < at_once:
                place, job = waiting.popleft()
                try:
                    future = executor.submit(work, job)
                except BrokenExecutor:
                    lost.append((place, job))
                else:
                    running[future] = place, job
                    future.add_done_callback(finished.put)
                continue
            future = finished.get()
            place, job = running.pop(future)
            if isinstance(outcome := _outcome(future), BrokenExecutor):
                lost.append((place, job))
            else:
                yield place, outcome
    finally:
        for future in running:
            future.cancel()
    return lost


def _outcome(future: Future[Outcome]) -> Outcome | Exception:
    try:
        return future.result()
    except Exception as error:
        return error

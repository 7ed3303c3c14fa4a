"""Child processes: one pool for all work, and single ones for a firmware or a simulated instrument.

Each is deaf to Ctrl-C, which is for its parent to act on, and none outlives that parent.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from ctypes import c_double, c_int64
from multiprocessing.connection import Connection as Pipe
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from types import ModuleType
from typing import Any, NamedTuple, ParamSpec, TypeVar

__all__ = ["Child", "Pipe", "Pool", "cores", "preload", "report_progress", "start_process"]

Given = ParamSpec("Given")
Outcome = TypeVar("Outcome")

_MOST_ON_WINDOWS = 61

_is_preloaded = False
_share_done = c_double()  # in a worker, it is shared with the pool


class Pool(Executor):
    """The standard pool, whose processes start with the first job, and again after a job that killed one.

    Such a job, and those beside it, fail with `BrokenExecutor`. Shutting down ends the jobs in hand at once.
    """

    def __init__(self, size: int, niceness: int = 0) -> None:
        self._size = min(size, _MOST_ON_WINDOWS) if sys.platform == "win32" else size
        self._niceness = niceness
        self._share_done = multiprocessing.RawValue(c_double)
        self._latest_pid = multiprocessing.RawValue(c_int64)
        self._stop_heard, self._stop = multiprocessing.Pipe(duplex=False)
        self._processes: ProcessPoolExecutor | None = None

    @property
    def share_done(self) -> float:
        """As a job last told `report_progress`."""
        return float(self._share_done.value)

    def check_alive(self) -> None:
        """For a pool of one. The standard pool may never notice a death in mid-answer, or as a job is handed over."""
        pid = self._latest_pid.value
        if self._processes and pid and pid not in (each.pid for each in multiprocessing.active_children()):
            self._processes.shutdown(wait=False)
            self._processes = None
            raise BrokenExecutor("its process has died")

    def submit(self, job: Callable[Given, Outcome], /, *args: Given.args, **kwargs: Given.kwargs) -> Future[Outcome]:
        if self._stop.closed:
            raise BrokenExecutor("the pool has been shut down")
        self._share_done.value = 0
        if self._processes:
            try:
                return self._processes.submit(job, *args, **kwargs)
            except BrokenExecutor:
                self._processes.shutdown()
        self._latest_pid.value = 0
        setting = self._stop_heard, self._niceness, self._share_done, self._latest_pid
        self._processes = ProcessPoolExecutor(self._size, _quickest_start(), _become_worker, setting)
        return self._processes.submit(job, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if not self._stop.closed:
            with self._stop, self._stop_heard:
                self._stop.send_bytes(b"stop")  # nobody reads it, so every worker sees it
                if self._processes:
                    self._processes.shutdown()


class Child(NamedTuple):
    process: BaseProcess
    pipe: Pipe


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def preload(*modules: ModuleType) -> None:
    """For a program with threads: later children fork from a server that loads these now, in the background."""
    global _is_preloaded
    if sys.platform == "linux":
        from multiprocessing import forkserver

        forkserver.set_forkserver_preload([module.__name__ for module in modules])
        forkserver.ensure_running()
        _is_preloaded = True


def report_progress(done: int, total: int) -> None:
    _share_done.value = done / total


def start_process(work: Callable[..., None], *given: object, bare: bool = False) -> Child:
    """``work`` gets its end of the pipe first. A ``bare`` process has only what ``work`` imports."""
    context: Any = multiprocessing.get_context("forkserver" if _is_preloaded and not bare else "spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_as_child, args=(work, theirs, *given), daemon=True)
    process.start()
    theirs.close()
    return Child(process, ours)


def _quickest_start() -> multiprocessing.context.BaseContext:
    """A fork has numpy and scipy loaded already, which saves a second. It is safe only on Linux, without threads."""
    may_fork = sys.platform == "linux" and threading.active_count() == 1
    return multiprocessing.get_context("forkserver" if _is_preloaded else "fork" if may_fork else "spawn")


def _become_worker(stop: Pipe, niceness: int, share_done: c_double, pid: c_int64) -> None:
    global _share_done
    _share_done, pid.value = share_done, os.getpid()
    if hasattr(os, "nice"):
        os.nice(niceness)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a fork has its parent's handler
    _end_with_parent(stop)


def _as_child(work: Callable[..., None], *given: object) -> None:
    _end_with_parent()
    work(*given)


def _end_with_parent(*or_when_readable: Pipe) -> None:
    """By SIGTERM, on which a firmware first ends its run."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            wait([parent.sentinel, *or_when_readable])
            os.kill(os.getpid(), signal.SIGTERM)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()

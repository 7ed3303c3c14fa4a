"""The station's child processes. Each is deaf to Ctrl-C, and gets SIGTERM if the station dies.

A plain fork would copy the locks of the station's threads. On Linux they are forked from a server that has the
analysis loaded, so they start at once and share its memory.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection as Pipe
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import NamedTuple

__all__ = ["Child", "Pipe", "prepare_processes", "start_process"]

_FORKS = sys.platform == "linux"


class Child(NamedTuple):
    process: BaseProcess
    pipe: Pipe


def prepare_processes() -> None:
    """Loads the workers' code in the background, which takes seconds on a Pi."""
    if _FORKS:
        from multiprocessing import forkserver

        forkserver.set_forkserver_preload(["peakwire.cli", "peakwire.web.analysing", "peakwire.web.showing"])
        forkserver.ensure_running()


def start_process(work: Callable[..., None], *given: object, bare: bool = False) -> Child:
    """``work`` gets its end of the pipe first. A ``bare`` process has only what ``work`` imports."""
    context = multiprocessing.get_context("forkserver") if _FORKS and not bare else multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_as_child, args=(work, theirs, *given), daemon=True)
    process.start()
    theirs.close()
    return Child(process, ours)


def _as_child(work: Callable[..., None], *given: object) -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            wait([parent.sentinel])
            os.kill(os.getpid(), signal.SIGTERM)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    work(*given)

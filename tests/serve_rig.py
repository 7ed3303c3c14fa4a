"""`peakwire serve` as a user starts it, on a free port of loopback, and runs with known peaks to give it."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import httpx
import numpy as np

from peakwire_sim.terminal import PseudoTerminal

PEAKWIRE = Path(sys.executable).with_name("peakwire")
PATIENCE_S = 120  # only a fault waits this long
HOSTILE = '=1+1 <img src=x onerror="window.ran=1"><b>%{x}</b> & µ'
AREAS = {30: 200, 70: 500, 75: 300}  # by apex in seconds


def until(look):
    """What ``look`` gives, once that is something."""
    deadline_s = time.monotonic() + PATIENCE_S
    while not (seen := look()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.1)
    return seen


def trace_csv(scale=1.0, seed=0, *, timed=True):
    """A lone peak and a fused pair, at 10 Hz."""
    time_s = np.arange(1200) / 10
    level = np.random.default_rng(seed).normal(2, 0.05, time_s.size)
    for apex_s, area in AREAS.items():
        level += scale * area * np.exp(-0.5 * ((time_s - apex_s) / 1.5) ** 2) / (1.5 * np.sqrt(2 * np.pi))
    lines = (f"{t:.1f},{y:.4f}" if timed else f"{y:.4f}" for t, y in zip(time_s, level, strict=True))
    return "\n".join(["time (s),signal (mV)" if timed else "signal (mV)", *lines]).encode()


@contextmanager
def detector():
    """Two level signals on a serial port, in real time, while its ``is_on`` is set."""

    def send():
        rng = np.random.default_rng(0)
        while not done.wait(0.01):
            if cable.is_on.is_set():
                cable.write(b"%.3f,%.3f\n" % tuple(rng.normal((5, 70), 0.05)))

    done, sender = threading.Event(), threading.Thread(target=send)
    with closing(PseudoTerminal()) as cable:
        cable.is_on = threading.Event()
        cable.is_on.set()
        sender.start()
        try:
            yield cable
        finally:
            done.set()
            sender.join()


@contextmanager
def frozen(processes):
    try:
        for pid in processes:
            os.kill(pid, signal.SIGSTOP)
        yield
    finally:
        for pid in processes:
            os.kill(pid, signal.SIGCONT)


class Served:
    def __init__(self, process, link, runs, client):
        self.process, self.link, self.runs, self.client = process, link, runs, client

    def get(self, path, **values):
        answer = self.client.get(f"/api/{path}", params=values)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def post(self, path, body=None, **values):
        return self.client.post(f"/api/{path}", params=values, json=body)

    def upload(self, name, content, **fields):
        return self.client.post("/api/upload", files={"files": (name, content)}, data=fields)

    def add(self, name, content, **fields):
        answer = self.upload(name, content, **fields)
        assert answer.status_code == 200, answer.text
        return answer.json()["run"]

    def result(self, run, **values):
        return until(lambda: (found := self.get("result", run=run, **values)) and "peaks" in found and found)

    def done(self, path, body=None, **values):
        answer = self.post(path, body, **values)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def judged(self, sequence):
        return until(lambda: self.get(f"sequences/{sequence}/results").get("view"))

    def kill(self):
        """As a power cut would. Its children end by themselves."""
        self.process.kill()
        self.process.wait()

    def workers(self):
        """The station's descendants that give way to it."""
        own = os.getpriority(os.PRIO_PROCESS, self.process.pid)
        return [pid for pid in descendants(self.process.pid) if os.getpriority(os.PRIO_PROCESS, pid) > own]


def descendants(parent):
    lists = Path(f"/proc/{parent}/task").glob("*/children")
    children = [int(pid) for each in lists for pid in each.read_text().split()]
    return children + [pid for child in children for pid in descendants(child)]


def environment(home, **more):
    usual = {name: value for name, value in os.environ.items() if not name.startswith("PEAKWIRE_")}
    return usual | {"XDG_CACHE_HOME": str(home / "cache"), "STATE_DIRECTORY": str(home / "state"), **more}


@contextmanager
def serving(home, *arguments, **variables):
    """It must end tidily on SIGTERM, and never have printed a traceback."""
    call = [PEAKWIRE, "serve", "--port", "0", "--runs", home / "runs", *arguments]
    log = home / "log.txt"
    with log.open("w") as out:
        process = subprocess.Popen(call, env=environment(home, **variables), cwd=home, stdout=out, stderr=out)
    try:
        until(lambda: "Runs are kept" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        link = log.read_text().split("Open ")[1].split()[0]
        with httpx.Client(base_url=link.split("?")[0], timeout=PATIENCE_S, trust_env=False) as client:
            yield Served(process, link, home / "runs", client)
        if process.returncode != -signal.SIGKILL:
            process.terminate()
            assert process.wait(PATIENCE_S) == 0, log.read_text()
        assert "Traceback" not in log.read_text(), log.read_text()
    finally:
        process.kill()
        process.wait()

"""A command's cost, in a process of its own with one BLAS thread."""

import json
import math
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

PEAKWIRE = Path(sys.executable).with_name("peakwire")
ANALYZE = ("analyze", "--json", "--channel", "mean")
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Call(NamedTuple):
    lines: list[str]
    lines_cpu_s: list[float]  # spent when each line came
    cpu_s: float
    wall_s: float
    most_mb: float = math.nan  # of its largest process, if it was weighed

    @property
    def answers(self):
        return [json.loads(line) for line in self.lines]


def call(*command, most_cpu_s=math.inf):
    """Runs the command to its end, or to the first line that it prints after ``most_cpu_s``."""
    lines, lines_cpu_s, start_s = [], [], time.perf_counter()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen(list(map(str, command)), env=os.environ | ONE_THREAD, **pipes) as process:
        for line in process.stdout:
            lines.append(line)
            lines_cpu_s.append(cpu_so_far_s(process.pid))
            if lines_cpu_s[-1] > most_cpu_s:
                process.kill()
                break
        else:
            most_cpu_s = math.inf
        _, status, usage = os.wait4(process.pid, 0)
    if status and most_cpu_s == math.inf:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), process.args)
    return Call(lines, lines_cpu_s, usage.ru_utime + usage.ru_stime, time.perf_counter() - start_s)


def weighed(*command):
    """A child's high-water mark starts from its parent's, so a small process stands between."""
    spawn = "import os, sys; _, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)"
    done = call(sys.executable, "-S", "-c", f"{spawn}; print(usage.ru_maxrss); sys.exit(bool(status))", *command)
    return done._replace(lines=done.lines[:-1], most_mb=int(done.lines[-1]) / 1e3)


def cpu_so_far_s(pid):
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def median_of(calls):
    return sorted(calls, key=lambda each: each.cpu_s)[len(calls) // 2]


def typical(*command, repeats=3):
    """A shared machine's speed swings. The median does not favour the side that was run more often."""
    return median_of([call(*command) for _ in range(repeats)])

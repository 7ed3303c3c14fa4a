"""Runs in the order of their injection, each of which tells the next how far retention has drifted."""

from pathlib import Path

from peakwire.analysis.run import Progress
from peakwire.lab.assay import Run, quantify, resolve_job, resolve_run
from peakwire.lab.job import job_for
from peakwire.lab.method import Method
from peakwire.lab.samples import Sample
from peakwire.model.results import Result


class RunSequence:
    """``drift`` takes up a sequence where an earlier result left it."""

    def __init__(self, method: Method, drift: float = 1.0) -> None:
        self.method = method
        self._drift = drift

    def assay(self, run: Run, progress: Progress | None = None, sample: Sample | None = None) -> Result:
        return self.name(resolve_run(run, self.method, progress), sample)

    def assay_signal(self, stored: Path, signal: str, sample: Sample | None = None) -> Result:
        """For each signal of a stored run in turn. Only the method's own has names, and so moves the drift."""
        job = job_for(stored, self.method, signal=signal)
        return self.name(resolve_job(job), sample, job.method)

    def name(self, resolved: Result, sample: Sample | None = None, method: Method | None = None) -> Result:
        """The next run, which may have been resolved anywhere. ``method`` is the part that applies to it."""
        result = quantify(resolved, method or self.method, sample=sample, drift=self._drift)
        self._drift = result.drift
        return result

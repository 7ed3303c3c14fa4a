"""Everything on which a run's result depends, so that a result can be kept for as long as none of it changes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from msgspec.structs import replace

from peakwire.lab.job import Job, Stamp, job_for
from peakwire.lab.method import Method
from peakwire.lab.review import Review
from peakwire.lab.sequence import RunSequence
from peakwire.model.results import Result
from peakwire.web.cache import Resolved
from peakwire.web.folder import Entry

Methods = Mapping[str, Method]
"""By the name of the instrument. The one under "" is for every other run."""


@dataclass(frozen=True, kw_only=True)
class KeyedJob(Job):
    stamp: Stamp
    drift: float  # as the instrument's run before left it

    @cached_property
    def resolved_key(self) -> str:
        """Of the slow half, which does not hang on other runs."""
        return self.fingerprint(self.stamp)

    @property
    def key(self) -> str:
        return f"{self.resolved_key}-{self.drift!r}"

    def method_used(self, resolved: Resolved) -> Method:
        return self.method if resolved.suited else self.plain

    def named(self, resolved: Resolved) -> Result:
        return RunSequence(self.method_used(resolved), self.drift).name(resolved.result)


def method_for(instrument: str, methods: Methods) -> Method:
    return methods.get(instrument) or methods.get("") or Method()


def keyed_job(
    entry: Entry, methods: Methods, review: Review, signal: str = "", channel: str = "", drift: float = 1.0
) -> KeyedJob:
    """What was typed at the upload goes before the method file, as an option does on the command line."""
    method = method_for(entry.instrument, methods)
    method = replace(method, analysis=replace(method.analysis, **review.reading.given))
    job = job_for(entry.path, method, signal=signal, channel=channel, review=review)
    drift = drift if job.method.compounds else 1.0
    # The notes tell a user of the commands what was done on the page.
    return KeyedJob(job.path, job.signal, job.method, job.plain, job.changes, stamp=entry.stamp, drift=drift)

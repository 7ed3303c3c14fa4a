"""Everything on which a run's result depends, so that a result can be kept for as long as none of it changes."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from msgspec.structs import replace

from peakwire.lab.assay import quantify
from peakwire.lab.job import Job, Stamp, fingerprint_of, job_for, stamps_of
from peakwire.lab.method import Method
from peakwire.lab.method_shelf import Version
from peakwire.lab.review import Review
from peakwire.lab.samples import Sample
from peakwire.model.results import Result
from peakwire.web.folder import Entry
from peakwire.web.wording import for_the_page


class Setting(NamedTuple):
    """What a run gets from its method and from the runs around it."""

    version: Version | None = None
    sample: Sample | None = None  # its row in a sequence
    drift: float = 1.0  # as the run before left it
    recalibrated: Method | None = None  # with the curves of its sequence's own standards


@dataclass(frozen=True, kw_only=True)
class KeyedJob(Job):
    stamp: Stamp
    drift: float
    sample: Sample | None
    version: Version | None  # of the run's method
    made_by: str  # that version's label, unless the method is for another signal
    unsuited: str = ""  # why the plain method stands in the place of the run's own

    @cached_property
    def resolved_key(self) -> str:
        """Of the slow half, which hangs neither on other runs nor on names, curves and limits."""
        return self.fingerprint(self.stamp)

    @cached_property
    def key(self) -> str:
        quick = self.method, self.plain, stamps_of(self.method.files), self.drift, self.sample
        return fingerprint_of(self.resolved_key, quick, self.made_by, self.unsuited)

    def plainly(self, cause: str) -> "KeyedJob":
        return dataclasses.replace(self, method=self.plain, unsuited=cause) if cause else self

    def named(self, resolved: Result) -> Result:
        result = quantify(resolved, self.method, sample=self.sample, drift=self.drift)
        own = [f"The method was not used, since {self.unsuited}."] if self.unsuited else []
        own = own or [f"Method: {self.made_by}."] * bool(self.made_by)
        return dataclasses.replace(result, notes=tuple(map(for_the_page, (*own, *result.notes))))


def keyed_job(entry: Entry, review: Review, setting: Setting, signal: str = "", channel: str = "") -> KeyedJob:
    """How the run was read on the page goes before the method, as an option does on the command line."""
    method = setting.recalibrated or (setting.version.method if setting.version else Method())
    method = replace(method, analysis=replace(method.analysis, **review.reading.given))
    job = job_for(entry.path, method, signal=signal, channel=channel, review=review)
    is_own_signal = replace(job.method, analysis=method.analysis) == method
    return KeyedJob(
        job.path,
        job.signal,
        job.method,
        job.plain,
        job.changes,
        tuple(each for each in job.notes if not each.endswith("and here too.")),  # which is for the commands' users
        job.sample_name,
        stamp=entry.stamp,
        drift=setting.drift if job.method.compounds else 1.0,
        sample=setting.sample,
        version=setting.version,
        made_by=setting.version.label if setting.version and is_own_signal else "",
    )

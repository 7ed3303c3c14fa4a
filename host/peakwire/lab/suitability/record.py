"""The record of a system suitability test: plain data, for a terminal, JSON or a report."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from peakwire.analysis.prepare import prepare
from peakwire.lab.hints import hints_for
from peakwire.lab.method_file import MethodOrFile, as_method
from peakwire.lab.suitability.checks import check_limits, checks_of, responses, rsd_percent, times_min
from peakwire.lab.suitability.figures import Figures, Injection
from peakwire.model.arguments import natural
from peakwire.model.checks import Check, all_passed
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.errors import SettingError
from peakwire.model.hints import Hints
from peakwire.model.results import Result


@dataclass(frozen=True)
class InjectionFigures:
    file: str
    sample: str
    checksum: str
    channel: str
    notes: tuple[str, ...]
    peaks: tuple[Figures, ...]


@dataclass(frozen=True)
class Repeatability:
    compound: str
    injections: int  # in which it was found
    area_rsd: float | None  # percent; of the ratios to its internal standard, if it has one
    time_rsd: float | None


@dataclass(frozen=True)
class SuitabilityRecord:
    injections: tuple[InjectionFigures, ...]
    repeatability: tuple[Repeatability, ...]
    checks: tuple[Check, ...]
    noise: str  # how it was measured, which a report of S/N must state

    @property
    def passed(self) -> bool | None:
        """None if the method has no limits."""
        return all_passed(self.checks)

    @property
    def verdict(self) -> str:
        if not self.checks:
            return "There are no limits, so nothing was judged"
        failed = sum(not check.passed for check in self.checks)
        return (
            f"Not suitable: {failed} of {len(self.checks)} limits not met" if failed else "Suitable: every limit is met"
        )

    def to_json(self) -> dict[str, Any]:
        checks = [check.to_json() for check in self.checks]
        return {"passed": self.passed, **asdict(self), "checks": checks}


@natural
def check_suitability(
    results: Result | Sequence[Result], method: MethodOrFile | None = None, *, blank: Chromatogram | None = None
) -> SuitabilityRecord:
    """Measure replicate injections, as `assay` gave them, and hold them against the method's limits.

    Args:
        blank: the injection on which noise is measured. The default is the method's blank, and without
            one, the nearest stretch of each run that is free of peaks.

    Raises:
        SettingError: the runs are not replicates, or the blank is not of the same detector.
    """
    results = [results] if isinstance(results, Result) else results
    for result in results:
        result.chromatogram.require_times("system suitability")
    if any(result.map for result in results):
        raise SettingError("the pharmacopoeias' figures are not defined for two-dimensional runs: use ordinary ones")
    method = as_method(method)
    check_limits(method)
    blank = blank or hints_for(method).blank
    _check_replicates(results, blank)
    if blank is not None:
        blank = prepare(blank, Hints(channel_range=method.analysis.use_channels))
    injections = [Injection(result, method.suitability, blank) for result in results]
    repeatability = [
        Repeatability(
            each.name, len(times), rsd_percent(responses(injections, each.name, each.standard)), rsd_percent(times)
        )
        for each in method.compounds
        if len(times := times_min(injections, each.name)) > 1
    ]
    where = "of the run's nearest baseline without peaks" if blank is None else f"of the blank {blank.source}".strip()
    noise = f"peak to peak, less drift, over {method.suitability.noise_widths:g} widths at half height {where}"
    checks = tuple(checks_of(injections, method))
    return SuitabilityRecord(tuple(map(_recorded, injections)), tuple(repeatability), checks, noise)


def _recorded(injection: Injection) -> InjectionFigures:
    result, run = injection.result, injection.result.chromatogram
    figures = tuple(injection.figures.values())
    return InjectionFigures(run.source, run.sample, run.checksum, result.channel, result.notes, figures)


def _check_replicates(results: Sequence[Result], blank: Chromatogram | None) -> None:
    runs = [result.chromatogram for result in results]
    if not runs:
        raise SettingError("there is no injection to test: give at least one run")
    counts = Counter(run.checksum for run in runs if run.checksum)
    if twins := [run.source for run in runs if counts[run.checksum] > 1]:
        raise SettingError(f"{twins[0]} is given twice, or has a copy here: give each injection once")
    runs += [] if blank is None else [blank]
    if len(units := {run.unit.casefold(): run.unit for run in runs if run.unit}) > 1:
        raise SettingError(f"the runs are in {' and '.join(units.values())}: export them all in one unit")
    if len({(run.detector, 0 if run.detector == "ions" else len(run.channels) > 1) for run in runs}) > 1:
        raise SettingError("the runs are not all from the same kind of detector: give replicates and their blank")

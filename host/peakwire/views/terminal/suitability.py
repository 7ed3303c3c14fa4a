"""A system suitability record for the terminal."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from peakwire.lab.suitability import FIGURE_NAMES, Check, SuitabilityRecord
from peakwire.lab.suitability.record import InjectionFigures
from peakwire.views.terminal.peaks import new_table
from peakwire.views.wording import rounded

_OF_A_PEAK = ("retention_factor", "plates", "symmetry", "resolution", "peak_to_valley", "signal_to_noise")


def suitability_tables(record: SuitabilityRecord) -> Iterator[RenderableType]:
    for number, injection in enumerate(record.injections, 1):
        yield Text(f"Injection {number}: {injection.file}", style="bold")
        yield from (Text(f"Note: {note}") for note in injection.notes)
        yield _injection_table(injection) if injection.peaks else Text("No peaks.\n")
    yield Text(f"Resolution and p/v are from the peak before. Noise is {record.noise}.\n")
    if record.repeatability:
        table = new_table("Repeatability", "injections", "area %RSD", "time %RSD", "compound", text_columns=1)
        for each in record.repeatability:
            table.add_row(str(each.injections), _shown(each.area_rsd, 3), _shown(each.time_rsd, 3), Text(each.compound))
        yield table
    if record.checks:
        yield _check_table(record.checks)
    yield Text(f"{record.verdict}.", style="bold")


def _injection_table(injection: InjectionFigures) -> Table:
    table = new_table("", "min", "width s", *(FIGURE_NAMES[figure] for figure in _OF_A_PEAK), "name", text_columns=1)
    for peak in injection.peaks:
        values = (_shown(getattr(peak, figure), 3) for figure in ("width_s", *_OF_A_PEAK))
        table.add_row(f"{peak.time_min:.3f}", *values, Text("; ".join(filter(None, [peak.name, peak.obstacle]))))
    return table


def _check_table(checks: tuple[Check, ...]) -> Table:
    table = new_table("Limits", "worst", "limit", "figure", "compound", "verdict", "remarks", text_columns=4)
    for check in checks:
        verdict = Text("pass") if check.passed else Text("FAIL", style="bold red")
        about = FIGURE_NAMES[check.figure], Text(check.compound), verdict, Text(check.remark)
        table.add_row(_shown(check.value, 4), check.limit, *about)
    return table


def _shown(value: float | None, count: int) -> str:
    return rounded(value, count) or "-"

"""A run's verdict in words, and its row in the host's log. docs/unattended.md lists the columns."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

from peakwire.io.export import Cell
from peakwire.io.runfile import Header
from peakwire.lab.method import Method
from peakwire.model.checks import FIGURE_NAMES
from peakwire.model.results import Group, Peak, Result


def failure_of(results: Sequence[Result]) -> str | None:
    """Empty if all limits are met, and None if there are none."""
    if not (checks := [check for result in results for check in result.checks]):
        return None
    return "; ".join(
        f"{check.compound} {FIGURE_NAMES[check.figure]} {'unknown' if check.value is None else f'{check.value:.4g}'}, "
        f"limit {check.limit}"
        for check in checks
        if not check.passed
    )


def verdict_of(header: Header, results: Sequence[Result]) -> str:
    """The limits on samples do not apply to a check gas."""
    failure = None if header.is_check else failure_of(results)
    return "error" if not results else "none" if failure is None else "fail" if failure else "pass"


def sample_of(header: Header, results: Sequence[Result]) -> str:
    return results[0].chromatogram.sample if results else header.sample


def log_row(
    run: Path, header: Header, results: Sequence[Result], errors: Sequence[str], method: Method
) -> tuple[list[str], list[Cell]]:
    """The heading and the cells. The run's file comes last, as the row's key."""
    time, verdict = header.time.astimezone(), verdict_of(header, results)
    zone = f"{time:%z}"
    cells: list[tuple[str, Cell]] = [
        ("time", f"{time:%Y-%m-%d %H:%M:%S}"),
        ("zone", f"UTC{zone[:3]}:{zone[3:5]}"),
        ("time_of", "injection" if header.injected else "arrival"),
        ("instrument", header.instrument),
        ("run", header.number),
        ("sample", sample_of(header, results)),
        ("stream", header.stream),
        ("verdict", verdict),
        *_amounts(results, method),
        ("peaks", sum(len(result.peaks) for result in results) if results else None),
        ("ending", header.ending),
        ("remarks", "; ".join([*errors, *[failure_of(results) or ""] * (verdict == "fail")])),
        ("version", version("peakwire")),
        ("file", run.name),
    ]
    return [heading for heading, _ in cells], [cell for _, cell in cells]


def _amounts(results: Sequence[Result], method: Method) -> Iterator[tuple[str, Cell]]:
    """A compound without a curve is given by its area."""
    found: dict[str, Peak | Group] = {name: peak for result in results for name, peak in result.named.items()}
    found |= {group.name: group for result in results for group in result.groups}
    units = {each.name: each.unit if each.is_calibrated else "area" for each in method.compounds}
    for name, unit in (units | {group.name: "area" for group in method.groups}).items():
        value = margin = None
        if (peak := found.get(name)) and (unit == "area" or peak.amount):
            value, (low, high) = (
                (peak.area, peak.area_interval)
                if unit == "area" or not peak.amount
                else (peak.amount.value, peak.amount.interval)
            )
            margin = (high - low) / 2
        absence = "not reached" if any(name in result.not_reached for result in results) else "not found"
        flags = ["lower bound" if flag == "clipped" else flag for flag in peak.flags] if peak else [absence]
        yield from [(f"{name} ({unit})" if unit else name, value), (f"{name} ±", margin)]
        yield f"{name} remark", ", ".join(flags) if results else ""

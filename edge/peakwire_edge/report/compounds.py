"""The compound table: names for peaks by retention time, amounts from their areas, and limits on both."""

import math

from peakwire_edge.settings import Table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

_LIMITS = ("min_amount", "max_amount", "min_percent", "max_percent")


class Compound:
    """Its curve is area = intercept + response × amount + curvature × amount².

    With an internal ``standard``, the area is first divided by that compound's.
    """

    def __init__(self, table: Table, signals: list[str], length_min: float) -> None:
        self.name = table.text("name")
        self.signal = signals.index(table.choice("signal", signals, signals[0]))
        self.time_min = table.number("time_min", within=(0, length_min))
        self.window_min = table.positive("window_min", max(0.05, 0.02 * self.time_min))
        self.response = table.positive("response") if table.has("response") else None
        self.intercept = table.number("intercept", 0)
        self.curvature = table.number("curvature", 0)
        self.unit = table.text("unit", "")
        self.standard = table.text("standard", "")
        self.limits = [(key, table.number(key)) for key in _LIMITS if table.has(key)]
        if self.response is None:
            for key in ("intercept", "curvature", "standard", "min_amount", "max_amount"):
                if table.has(key):
                    raise table.error("response", f"give the area of one unit of amount, which {key} needs")
        for low, high in (_LIMITS[:2], _LIMITS[2:]):
            if table.has(low) and table.has(high) and table.number(low) > table.number(high):
                raise table.error(low, f"set it below {high}")

    def amount(self, area: float) -> "float | None":
        """None past the top of a curve that bends over."""
        assert self.response is not None
        straight = (area - self.intercept) / self.response
        root = 1 + 4 * self.curvature / self.response * straight
        return 2 * straight / (1 + math.sqrt(root)) if root >= 0 else None


def compound_table(tables: list[Table], signals: list[str], length_min: float) -> list[Compound]:
    compounds = [Compound(table, signals, length_min) for table in tables]
    for table, compound in zip(tables, compounds):
        others = [other.name for other in compounds if other is not compound and other.signal == compound.signal]
        if compound.name in others:
            raise table.error("name", "give each compound of a signal a name of its own")
        if compound.standard and compound.standard not in others:
            raise table.error("standard", "set it to the name of another compound of the same signal")
    return compounds


class Finding:
    """What one run says of one compound. It is ``checked`` unless the run ended before it could be sure."""

    def __init__(self, compound: Compound) -> None:
        self.compound = compound
        self.peak: int | None = None
        self.area = self.percent = 0.0
        self.amount: float | None = None
        self.remark = ""
        self.checked = True
        self.breaches: list[str] = []


def identify(
    compounds: list[Compound],
    peaks: "Iterable[tuple[float, float]]",
    total_area: float,
    reached_min: float,
    pause: "Callable[[], None]",
) -> list[Finding]:
    """``peaks`` are the times and areas of one signal, which was recorded as far as ``reached_min``."""
    findings = [Finding(compound) for compound in compounds]
    _match(findings, peaks, pause)
    by_name = {finding.compound.name: finding for finding in findings}
    for finding in findings:
        pause()
        compound = finding.compound
        if finding.peak is None:
            finding.checked = reached_min >= compound.time_min
            finding.remark = "not found" if finding.checked else "not reached"
        else:
            finding.percent = 100 * finding.area / total_area
            if compound.response is not None:
                _quantify(finding, by_name.get(compound.standard) if compound.standard else None)
        if finding.checked:
            _check_limits(finding)
    return findings


def _match(findings: list[Finding], peaks: "Iterable[tuple[float, float]]", pause: "Callable[[], None]") -> None:
    """The closest pairs go first, and each peak gets one name at most.

    A speck at the very time must not take the name from the real peak beside it, so a compound considers
    only the peaks that have a tenth of the largest area in its window.
    """
    pairs, largest = [], [0.0] * len(findings)
    for peak, (time_min, area) in enumerate(peaks):
        pause()
        for number, finding in enumerate(findings):
            distance = abs(time_min - finding.compound.time_min)
            if distance <= finding.compound.window_min:
                pairs.append((distance, number, peak, area))
                largest[number] = max(largest[number], area)
    taken = set()
    for _, _, number, peak, area in sorted([(pair[3] < largest[pair[1]] / 10,) + pair for pair in pairs]):
        if findings[number].peak is None and peak not in taken:
            findings[number].peak, findings[number].area = peak, area
            taken.add(peak)


def _quantify(finding: Finding, standard: "Finding | None") -> None:
    if standard and standard.peak is None:
        finding.remark = "no standard"
        return
    finding.amount = finding.compound.amount(finding.area / standard.area if standard else finding.area)
    if finding.amount is None:
        finding.remark = "off its curve"


def _check_limits(finding: Finding) -> None:
    """A compound that is not there counts as zero. One that is there but has no amount fails a limit on it."""
    for key, limit in finding.compound.limits:
        is_share, is_least = key.endswith("percent"), key.startswith("min")
        value = finding.percent if is_share or finding.peak is None else finding.amount
        unit = "% of the area" if is_share else finding.compound.unit
        if value is None:
            finding.breaches.append(f"cannot be held against its limit of {limit:g} {unit}".rstrip())
        elif value < limit if is_least else value > limit:
            finding.breaches.append(f"is {'under' if is_least else 'over'} its limit of {limit:g} {unit}".rstrip())

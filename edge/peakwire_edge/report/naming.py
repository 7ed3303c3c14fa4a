"""Names for a run's peaks by retention time, amounts from their areas, and how those stand to their limits."""

from peakwire_edge.report.compounds import Compound
from peakwire_edge.report.reporter import CUT_OFF, GAP, OVER_RANGE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from peakwire_edge.report.reporter import PeakTable, Row

_NEAR_WINDOWS = 3
_SPECK = 10  # a peak with so many times less area than another
_MISSHAPEN = 1.2  # times the standard's width or asymmetry


class Finding:
    """What one run says of one compound. It is ``checked`` unless the run ended before it could be sure.

    ``fault`` says why it cannot be trusted, if it cannot.
    """

    def __init__(self, compound: Compound) -> None:
        self.compound = compound
        self.peak: int | None = None
        self.area = self.percent = self.width_s = self.asymmetry = 0.0
        self.amount: float | None = None
        self.remark = self.fault = ""
        self.checked = True
        self.is_lower_bound = False
        self.breaches: list[str] = []

    def take(self, peak: int, row: "Row", total_area: float) -> None:
        self.peak, self.area, self.percent = peak, row[2], 100 * row[2] / total_area
        if row[7] & (OVER_RANGE | CUT_OFF):
            self.is_lower_bound, self.remark = True, "over range" if row[7] & OVER_RANGE else "cut off"
            self.fault = f"is {self.remark}"
        elif row[7] & GAP:
            self.remark, self.fault = "scans missing", "has scans missing under it"
        else:
            self.width_s, self.asymmetry = row[3], row[4] / 50

    def check_limits(self) -> None:
        """One that is not there counts as zero. One whose amount cannot be told fails a limit on it."""
        for key, limit in self.compound.limits:
            is_share, is_least = key.endswith("percent"), key.startswith("min")
            value = self.percent if is_share or self.peak is None else self.amount
            unit = "% of the area" if is_share else self.compound.unit
            if value is None or (self.is_lower_bound and value < limit):
                self.breaches.append(f"cannot be held against its limit of {limit:g} {unit}".rstrip())
            elif value < limit if is_least else value > limit:
                self.breaches.append(f"is {'under' if is_least else 'over'} its limit of {limit:g} {unit}".rstrip())


class Namer:
    """For one signal, run after run. ``drift`` is its retention times over the table's."""

    def __init__(self, compounds: list[Compound], pause: "Callable[[], None]") -> None:
        self.compounds = compounds
        self.drift = 1.0
        self._pause = pause
        self._factors: dict[str, float] = {}  # by which the last good calibration gas corrects each amount
        self._shapes = {each.name: (each.width_s, each.asymmetry) for each in compounds}

    def identify(self, table: "PeakTable", reached_min: float, is_check: bool = False) -> list[Finding]:
        """The signal was recorded as far as ``reached_min``. A check gas is held to no limit, and is not corrected."""
        self._follow_reference(table)
        findings = [Finding(compound) for compound in self.compounds]
        self._match(findings, table)
        for finding in findings:
            self._pause()
            if finding.peak is not None:
                self._quantify(finding, findings, is_check)
                finding.remark = finding.remark or self._shape_remark(finding)
            elif reached_min < finding.compound.time_min * self.drift:
                finding.checked, finding.remark, finding.fault = False, "not reached", "was not reached"
            else:
                finding.remark, finding.fault = "not found", "was not found" * finding.compound.is_required
            if finding.checked and not is_check:
                finding.check_limits()
                if not finding.breaches:
                    self._look_nearby(finding, findings, table)
        return findings

    def learn(self, findings: list[Finding], calibrates: bool) -> None:
        """From a check gas that has passed: the shapes that the table leaves out, and perhaps the responses."""
        for finding in findings:
            compound = finding.compound
            if compound in self.compounds and compound.check_amount and finding.amount:
                shape = compound.width_s or finding.width_s / self.drift, compound.asymmetry or finding.asymmetry
                self._shapes[compound.name] = shape
                self._factors[compound.name] = compound.check_amount / finding.amount if calibrates else 1

    def _follow_reference(self, table: "PeakTable") -> None:
        """Of the large peaks that could be the reference: that which names most others, and has moved least."""
        for reference in [each for each in self.compounds if each.max_drift and each.time_min]:
            near = [row for row in table.rows() if abs(row[0] / reference.time_min - 1) <= reference.max_drift]
            least = max([reference.least_area] + [row[2] / _SPECK for row in near])
            drifts = [row[0] / reference.time_min for row in near if row[2] >= least]
            if drifts:
                self.drift = max(drifts, key=lambda drift: (self._named_at(drift, table), -abs(drift - self.drift)))

    def _named_at(self, drift: float, table: "PeakTable") -> int:
        named = set()
        for row in table.rows():
            self._pause()
            named.update([each.name for each in self.compounds if _distance(each, drift, row) <= each.window_min])
        return len(named)

    def _match(self, findings: list[Finding], table: "PeakTable") -> None:
        """The closest pairs go first, and each peak gets one name at most.

        A speck at the very time must not take the name from the real peak beside it, so a compound considers
        last the peaks with under a tenth of the largest area in its window.
        """
        pairs, largest = [], [0.0] * len(findings)
        for peak, row in enumerate(table.rows()):
            self._pause()
            for number, compound in enumerate(self.compounds):
                distance = _distance(compound, self.drift, row)
                if distance <= compound.window_min:
                    pairs.append((distance, number, peak, row))
                    largest[number] = max(largest[number], row[2])
        taken = set()
        for _, _, number, peak, row in sorted([(pair[3][2] < largest[pair[1]] / _SPECK,) + pair for pair in pairs]):
            if findings[number].peak is None and peak not in taken:
                findings[number].take(peak, row, table.total_area)
                taken.add(peak)

    def _quantify(self, finding: Finding, findings: list[Finding], is_check: bool) -> None:
        compound, area = finding.compound, finding.area
        for standard in [each for each in findings if compound.standard and each.compound.name == compound.standard]:
            if standard.peak is None or standard.is_lower_bound:
                finding.remark, finding.fault = "no standard", "has no internal standard to go by"
                return
            area /= standard.area
        if compound.response is not None:
            finding.amount = compound.amount(area)
            if finding.amount is None:
                finding.remark, finding.fault = "off its curve", "is off its curve"
            elif not is_check:
                finding.amount *= self._factors.get(compound.name, 1)

    def _shape_remark(self, finding: Finding) -> str:
        """A shoulder too small to be split off still shows in the shape."""
        width_s, asymmetry = self._shapes[finding.compound.name]
        if width_s and finding.width_s > _MISSHAPEN * width_s * self.drift:
            return "wider than standard"
        if asymmetry and finding.asymmetry and not 1 / _MISSHAPEN < finding.asymmetry / asymmetry < _MISSHAPEN:
            return "lopsided"
        return ""

    def _look_nearby(self, finding: Finding, findings: list[Finding], table: "PeakTable") -> None:
        """Little or nothing is no safe answer, if what has no name and lies close by would break a limit."""
        compound, named = finding.compound, [each.peak for each in findings]
        from_min, area = table.unfinished
        suspects = [((0.0, 0.0, area, 0.0, 0, 0, 0, 0), "may be in a rise that lasts to the end of the run")]
        suspects *= from_min < compound.time_min * self.drift + _NEAR_WINDOWS * compound.window_min
        for peak, row in enumerate(table.rows()):
            self._pause()
            if peak not in named and _distance(compound, self.drift, row) <= _NEAR_WINDOWS * compound.window_min:
                suspects.append((row, f"may be peak {peak + 1}, which is outside its window and its limits"))
        for row, fault in suspects:
            if row[2] > _SPECK * finding.area:
                trial = Finding(compound)
                trial.take(0, row, max(table.total_area, row[2]))
                self._quantify(trial, findings, False)
                trial.check_limits()
                finding.fault = fault if trial.breaches else finding.fault


def _distance(compound: Compound, drift: float, row: "Row") -> float:
    """In minutes. An overloaded peak has no apex to go by, so anywhere on its top will do."""
    if row[2] < compound.least_area:
        return 1e9
    return max(0, abs(row[0] - compound.time_min * drift) - (row[3] / 120 if row[7] & OVER_RANGE else 0))

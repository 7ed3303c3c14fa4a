"""The instrument's own peak report: plain text in 80 columns, a line as each peak is judged."""

from peakwire_edge import events
from peakwire_edge.config import Config
from peakwire_edge.link import messages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

KIND_NAMES = {events.MAJOR: "major", events.FRONT_SHOULDER: "front shoulder", events.REAR_SHOULDER: "rear shoulder"}
ENDINGS = {
    messages.ON_TIME: "ended on time",
    messages.NEXT_INJECTION: "was cut short by the next injection",
    messages.STOPPED: "was stopped early",
    messages.INTERRUPTED: "was interrupted",
}
_PURITY_NAMES = {events.RANK_NOT_APPLICABLE: "not applicable", events.PURE: "pure", events.FUSED: "fused"}
_COLUMNS = "{:>4} {:>9} {:>12} {:>12} {:>8}  {:<14} {}"


class Report:
    def __init__(self, config: Config, number: int, print_line: "Callable[[str], object]") -> None:
        self._signal = config.signal
        self._number = number
        self._print = print_line
        self._peaks = 0
        self._faults: dict[str, int] = {}
        unit = config.signal.unit
        print_line(f"{config.name}, run {number}: {config.signal.name}")
        print_line(_COLUMNS.format("peak", "time", "height", "area", "width", "kind", "rank"))
        print_line(_COLUMNS.format("", "min", _padded(unit), _padded(unit and unit + "*s"), "s", "", "").rstrip())

    def peak(self, peak: events.PeakJudged) -> None:
        self._peaks += 1
        signal = self._signal
        self._print(
            _COLUMNS.format(
                self._peaks,
                f"{(peak.apex_us - signal.delay_us) / 60e6:.3f}",
                f"{peak.height * signal.per_code:.5g}",
                f"{peak.area * signal.per_code:.5g}",
                f"{peak.width_us / 1e6:.2f}",
                KIND_NAMES[peak.kind],
                _PURITY_NAMES[peak.purity],
            )
        )

    def fault(self, kind: str, count: int) -> None:
        self._faults[kind] = self._faults.get(kind, 0) + count

    def end(self, scans: int, why: str) -> None:
        for kind, count in sorted(self._faults.items()):
            self._print(f"warning, {kind}: {count}")
        self._print(f"run {self._number} {ENDINGS[why]}; peaks: {self._peaks}, scans: {scans}")
        self._print("")


def _padded(unit: str) -> str:
    """MicroPython's ``format`` counts bytes, and would set µV one place out."""
    return " " * (12 - len(unit)) + unit

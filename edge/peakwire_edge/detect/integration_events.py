"""A method's timed events on the instrument: stretches with fewer peaks, or with a baseline drawn by hand."""

from peakwire_edge.detect.events import PeakJudged
from peakwire_edge.detect.flank import lowest
from peakwire_edge.detect.history import Trace
from peakwire_edge.detect.survey import Outline
from peakwire_edge.settings import Table
from peakwire_edge.signals import Signal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.report.compounds import Compound

_FORCE = "force_baseline"
_KINDS = ("no_integration", "least_area", "least_height", "least_width", _FORCE)
_NEVER_MIN = 1e5


def events_by_signal(
    tables: list[Table], signals: list[Signal], compounds: "list[Compound]"
) -> "list[IntegrationEvents]":
    names, events = [signal.name for signal in signals], []
    for number, signal in enumerate(signals):
        events.append(IntegrationEvents(signal, [each for each in compounds if each.signal == number]))
    for table in tables:
        events[names.index(table.choice("signal", names, names[0]))].read(table)
    return events


class IntegrationEvents:
    """Those of one signal. Each acts on the peaks whose apexes lie within its limits."""

    def __init__(self, signal: Signal, compounds: "list[Compound]") -> None:
        drift = max([0.0] + [each.max_drift for each in compounds])
        self._windows_min = [(each.time_min, each.window_min + drift * each.time_min) for each in compounds]
        self._signal = signal
        self._events: list[tuple[str, float, float, float]] = []  # kind, from and to in seconds of the run, value

    def read(self, table: Table) -> None:
        kind, delay_s = table.choice("kind", _KINDS), self._signal.delay_us / 1e6
        start_s = 60 * table.number("start_min", -_NEVER_MIN) + delay_s
        end_s = 60 * table.number("end_min", _NEVER_MIN) + delay_s
        if end_s <= start_s:
            raise table.error("end_min", "set it to a time after start_min")
        if kind == _FORCE and any(each[0] == kind and each[1] < end_s and start_s < each[2] for each in self._events):
            raise table.error("start_min", "move it, since forced baselines may not overlap")
        value = table.number("value", within=(0, 1e30)) if kind.startswith("least") else 0
        self._events.append((kind, start_s, end_s, value))

    def admits(self, peak: PeakJudged) -> bool:
        """Of two events that set the same thing, the later holds. A least area spares what may get a name."""
        apex_s, per_code = peak.apex_us / 1e6, self._signal.per_code
        least = {kind: value for kind, start_s, end_s, value in self._events if start_s <= apex_s <= end_s}
        apex_min = (peak.apex_us - self._signal.delay_us) / 60e6
        if any(abs(apex_min - time_min) <= window_min for time_min, window_min in self._windows_min):
            least.pop("least_area", 0)
        sizes = (-1, peak.area * per_code, peak.height * per_code, peak.width_us / 1e6)  # no peak passes the first
        return all(size >= least[kind] for kind, size in zip(_KINDS, sizes) if kind in least)

    def redraw(
        self, trace: Trace, outlines: list[Outline], eluting: bool, run_ended: bool
    ) -> tuple[list[Outline], bool]:
        """Makes one cluster of each forced stretch, and holds its peaks back until all of it has passed."""
        time_s, origin_s = trace.time_s, trace.origin_us / 1e6
        for kind, start_s, end_s, _ in self._events:
            start_s, end_s = start_s - origin_s, end_s - origin_s
            inside = [row for each in outlines for row in _apexes(each) if start_s <= time_s[row] <= end_s]
            if kind != _FORCE or not inside:
                continue
            trace.pause()
            if not run_ended and time_s[outlines[-1].bounds[-1] if eluting else -1] < end_s:
                outlines, eluting = [each for each in outlines if max(_apexes(each)) < inside[0]], True
                continue
            first, last = min(_nearest(trace, start_s), inside[0] - 1), max(_nearest(trace, end_s), inside[-1] + 1)
            valleys = [lowest(trace, one, other) for one, other in zip(inside, inside[1:])]
            before, after = _within(outlines, -1, first), _within(outlines, last, len(time_s))
            outlines = before + [Outline([first] + valleys + [last], inside, [])] + after
        return outlines, eluting


def _apexes(outline: Outline) -> list[int]:
    return sorted(outline.apexes + [rider.apexes[0] for rider in outline.riders])


def _nearest(trace: Trace, time_s: float) -> int:
    return min(range(len(trace.time_s)), key=lambda row: abs(trace.time_s[row] - time_s))


def _within(outlines: list[Outline], first: int, last: int) -> list[Outline]:
    """What is left of them between these rows. A rider whose parent has gone stands alone."""
    left = []
    for outline in outlines:
        kept = [number for number, apex in enumerate(outline.apexes) if first < apex < last]
        riders = _within(outline.riders, first, last)
        if kept:
            bounds = [min(max(row, first), last) for row in outline.bounds[kept[0] : kept[-1] + 2]]
            left.append(Outline(bounds, outline.apexes[kept[0] : kept[-1] + 1], riders))
        else:
            left += riders
    return left

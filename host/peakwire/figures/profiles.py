"""The resolved peaks over the data, and what they leave of it."""

from peakwire.figures.case import Case
from peakwire.figures.drawing import axis, dots, figure, line
from peakwire.figures.palette import INK, tint
from peakwire.figures.panel import Panel
from peakwire.figures.wording import signal_title


def profiles(case: Case, title: str) -> Panel:
    traces = [
        line(
            case.time_min,
            each.peak.profile,
            each.colour,
            fill="tozeroy",
            fillcolor=tint(each.colour, 0.2),
            name=each.label,
        )
        for each in case.marked
    ]
    traces.append(dots(case.time_min, case.data.trace, tint(INK, 0.6), size=3, name="measured"))
    traces.append(line(case.time_min, case.fitted, INK, width=0.8, name="sum"))
    reading = "Dots are the signal above its baseline, and each colour is one compound. Their sum should run through the dots."
    return Panel(title, reading, figure(traces, case.time_axis(), axis(signal_title(case.run, case.result.channel))))

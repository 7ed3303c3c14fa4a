"""Numbers and units as a reader sees them, alike on the terminal, in a report and on the page."""

import math
import re
from collections.abc import Iterable, Sequence

from peakwire.io.json_result import area_unit
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.results import Amount, Peak


def rounded(value: float | None, digits: int = 4) -> str:
    """That many significant figures, without an exponent where one can be avoided."""
    if value is None:
        return ""
    if not math.isfinite(value):
        return "∞" if value > 0 else "–"
    if value == 0 or not 1e-5 <= abs(value) < 1e10:
        return f"{value:.{digits}g}"
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])  # after rounding, since 0.0999 may become 0.10
    return f"{value:.{max(digits - 1 - exponent, 0)}f}"


def half_width(interval: tuple[float, float]) -> str:
    return rounded((interval[1] - interval[0]) / 2, 2)


def margin(interval: tuple[float, float]) -> str:
    return f"± {half_width(interval)}"


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def area_heading(run: Chromatogram) -> str:
    return with_unit("Area", area_unit(run))


def place_columns(run: Chromatogram, peaks: Sequence[Peak]) -> tuple[tuple[str, list[str]], tuple[str, list[str]]]:
    """Where the peaks lie and how wide they are, each under its unit. That says so if the file left it to a guess."""
    if run.volume_ml is not None:
        eluted = [peak.elution for peak in peaks if peak.elution]
        return ("ml", [f"{each.volume_ml:.3f}" for each in eluted]), (
            "ml",
            [rounded(each.width_ml, 3) for each in eluted],
        )
    unit = f"min, if the file is in {run.assumed_time_unit}" if run.assumed_time_unit else "min"
    return (unit, [f"{peak.time_min:.3f}" for peak in peaks]), ("s", [rounded(peak.width_s, 3) for peak in peaks])


def channel_name(run: Chromatogram, channel: str) -> str:
    """Empty where there is no choice."""
    if len(run.channels) == 1:
        return ""
    if channel.strip().lower() in ("mean", "sum"):
        return f"{channel} of {len(run.channels)} {'ions' if run.detector == 'ions' else 'channels'}"
    if run.axis is None or not channel.replace(".", "").replace("-", "").isdigit():
        return channel
    return f"m/z {channel}" if run.detector == "ions" else f"{channel} nm"


def signal_title(run: Chromatogram, channel: str) -> str:
    return ", ".join(filter(None, [run.unit or "signal", channel_name(run, channel)]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def purity_of(peak: Peak) -> str:
    """The verdict, and the angle against its threshold: "pure 0.21° < 0.45°"."""
    if (purity := peak.purity) is None:
        return ""
    sign = "<" if purity.verdict == "pure" else ">"
    return f"{purity.verdict} {rounded(purity.angle_deg, 2)}° {sign} {rounded(purity.threshold_deg, 2)}°"


def stated(amount: Amount | None) -> str:
    return f"{rounded(amount.value)} {margin(amount.interval)} {amount.unit}".strip() if amount else ""


def further_columns(peaks: Sequence[Peak]) -> dict[str, list[str]]:
    """By heading. All but the first are empty unless a method asks for them."""
    return {
        "S/N": [rounded(peak.signal_to_noise, 2) for peak in peaks],
        "RRT": ["" if peak.relative_retention is None else f"{peak.relative_retention:.3f}" for peak in peaks],
        "Index": ["" if peak.retention_index is None else f"{peak.retention_index:.0f}" for peak in peaks],
        "Qualifiers": [", ".join(f"{at}: {ratio:.2f}" for at, ratio in peak.qualifiers.items()) for peak in peaks],
        "Library": [f"{peak.hits[0].name} ({peak.hits[0].score:.0f})" if peak.hits else "" for peak in peaks],
    }


def when(injected: str) -> str:
    """An ISO time, to be read."""
    return re.sub(r"T(.{8})[.\d]*", r" \1 ", injected).strip() or "unknown"


def said_once(remarks: Iterable[tuple[str, str]]) -> list[str]:
    """Each remark, with the first few of the samples that it was made of."""
    samples: dict[str, list[str]] = {}
    for remark, sample in remarks:
        samples.setdefault(remark, []).append(sample)
    return [
        f"{remark} ({', '.join(names[:3])}{f' and {len(names) - 3} more' * bool(names[3:])})"
        for remark, names in samples.items()
    ]

"""The peak table, and what its remarks mean."""

from collections.abc import Sequence

from peakwire.flags import FLAG_MEANINGS
from peakwire.model.results import Group, Peak, Result
from peakwire.views.figures.drawing import colour_of
from peakwire.views.figures.panel import Table
from peakwire.views.wording import (
    area_heading,
    further_columns,
    margin,
    place_columns,
    purity_of,
    rounded,
    stated,
    with_unit,
)

_CODE_MEANINGS = {
    "BB": "integrated from baseline to baseline",
    "BV": "integrated from the baseline to a drop at a valley",
    "VV": "integrated between drops at two valleys",
    "VB": "integrated from a drop at a valley to the baseline",
    "T": "tangent-skimmed off a larger peak",
}


def peak_numbers(result: Result) -> dict[Peak, int]:
    return {peak: number for number, peak in enumerate(result.peaks, 1)}


def peak_table(result: Result, cluster: int | None = None) -> Table:
    """Of the whole run, or of one cluster. Columns that would be empty are left out."""
    run = result.chromatogram
    numbers = {peak: number for peak, number in peak_numbers(result).items() if cluster in (None, peak.cluster)}
    peaks = list(numbers)
    (place_unit, places), (width_unit, widths) = place_columns(run, peaks)
    columns = {
        "#": [str(number) for number in numbers.values()],
        "Name": [peak.name for peak in peaks],
        with_unit("Volume" if result.as_timed else "Time", place_unit): places,
        "Second time (s)": [f"{peak.second.time_s:.3f}" if peak.second else "" for peak in peaks],
        "Amount": [f"{rounded(p.amount.value)} {margin(p.amount.interval)}" if p.amount else "" for p in peaks],
        "Unit": [peak.amount.unit if peak.amount else "" for peak in peaks],
        "Content": [stated(peak.content) for peak in peaks],
        area_heading(run).replace("Area", "Volume" if result.map else "Area"): [rounded(peak.area) for peak in peaks],
        "95% interval": [margin(peak.area_interval) for peak in peaks],
        "Area %": ["" if peak.area_percent is None else f"{peak.area_percent:.2f}" for peak in peaks],
        with_unit("Height", run.unit): [rounded(peak.height) for peak in peaks],
        with_unit("Width", width_unit): widths,
        "Second width (s)": [rounded(peak.second.width_s, 3) if peak.second else "" for peak in peaks],
        "Match": ["" if peak.match is None else f"{peak.match:.3f}" for peak in peaks],
        **further_columns(peaks),
        "Purity": [purity_of(peak) for peak in peaks],
        "Remarks": [
            ", ".join(_remarks(peak) + ["set by hand"] * bool(result.clusters[peak.cluster].override)) for peak in peaks
        ],
    }
    return Table.of(
        columns,
        words=("#", "Name", "Unit", "Library", "Purity", "Remarks"),
        colour=[colour_of(number) for number in numbers.values()],
        cluster=[peak.cluster for peak in peaks],
    )


def group_table(groups: Sequence[Group]) -> Table:
    columns = {
        "Group": [each.name for each in groups],
        "Peaks": [str(each.count) for each in groups],
        "Amount": [stated(each.amount) for each in groups],
        "Content": [stated(each.content) for each in groups],
        "Area %": [f"{each.area_percent:.2f}" for each in groups],
        "Remarks": [", ".join(map(spoken, each.flags)) for each in groups],
    }
    return Table.of(columns, words=("Group", "Remarks"))


def flag_meanings(peaks: Sequence[Peak]) -> dict[str, str]:
    """Each remark that the table makes on these peaks, with its meaning."""
    made = {remark for peak in peaks for remark in _remarks(peak)}
    meanings = {spoken(flag): meaning for flag, meaning in FLAG_MEANINGS.items()} | _CODE_MEANINGS
    return {remark: meaning for remark, meaning in meanings.items() if remark in made}


def _remarks(peak: Peak) -> list[str]:
    return [*filter(None, [peak.baseline_code]), *map(spoken, peak.flags)]


def spoken(flag: str) -> str:
    return flag.replace("_loq", " LOQ").replace("_lod", " LOD").replace("_", " ")

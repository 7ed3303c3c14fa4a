"""System suitability in a report: each run's own figures, and the verdict of a test on replicates."""

from dataclasses import dataclass

from msgspec.structs import replace

from peakwire.lab.method import Method
from peakwire.lab.suitability import FIGURE_NAMES, SuitabilityRecord, check_suitability
from peakwire.model.errors import PeakwireError
from peakwire.model.results import Result
from peakwire.views.figures import Panel, Table
from peakwire.views.figures.drawing import colour_of
from peakwire.views.wording import counted, rounded

MOST_UNNAMED = 12
_TITLE = "System suitability"
_HEADINGS = {
    "retention_factor": "k",
    "plates": "Plates",
    "symmetry": "Symmetry",
    "resolution": "Resolution",
    "peak_to_valley": "p/v",
    "signal_to_noise": "S/N",
}


@dataclass(frozen=True)
class Verdict:
    passed: bool | None
    summary: str
    limits: Table
    repeatability: Table


def performance(result: Result, method: Method) -> Panel | None:
    """Measured and not judged: limits are for injections of the suitability solution, which a sample is not."""
    if not result.peaks:
        return None
    try:
        record = check_suitability([result], replace(method, suitability=replace(method.suitability, limits=())))
    except PeakwireError as error:
        return Panel(_TITLE, f"Not measured: {error}.")
    measured = dict(enumerate(record.injections[0].peaks, 1))
    largest = sorted(measured, key=lambda number: -abs(measured[number].area))[:MOST_UNNAMED]
    numbers = [number for number, peak in measured.items() if peak.name] or sorted(largest)
    peaks = [measured[number] for number in numbers]
    columns = {"#": list(map(str, numbers)), "Name": [peak.name for peak in peaks]}
    columns["Top (min)"] = [f"{peak.time_min:.3f}" for peak in peaks]
    columns |= {heading: [rounded(getattr(peak, name), 3) for peak in peaks] for name, heading in _HEADINGS.items()}
    columns["Remarks"] = [peak.obstacle for peak in peaks]
    which = "each peak" if len(peaks) == len(measured) else "the named peaks" if result.named else "the largest peaks"
    reading = (
        f"Of {which}, on the measured trace, as defined in USP <621>. Resolution and p/v are from the peak before. "
    )
    reading += f"An empty cell could not be measured, because of a neighbour or noise. Noise is {record.noise}."
    table = Table.of(columns, words=("#", "Name", "Remarks"), colour=list(map(colour_of, numbers)))
    return Panel(_TITLE, reading, table=table)


def verdict_on(record: SuitabilityRecord) -> Verdict:
    checks, repeats = record.checks, record.repeatability
    limits = {
        "Compound": [check.compound for check in checks],
        "Figure": [FIGURE_NAMES[check.figure] for check in checks],
        "Worst value": [rounded(check.value) or "–" for check in checks],
        "Limit": [check.limit for check in checks],
        "Verdict": ["pass" if check.passed else "FAIL" for check in checks],
        "Remarks": [check.remark for check in checks],
    }
    repeatability = {
        "Compound": [each.compound for each in repeats],
        "Injections": [str(each.injections) for each in repeats],
        "Area %RSD": [rounded(each.area_rsd, 3) for each in repeats],
        "Time %RSD": [rounded(each.time_rsd, 3) for each in repeats],
    }
    summary = record.verdict + (f", in {counted(len(record.injections), 'injection')}." if checks else ".")
    words = ("Compound", "Figure", "Verdict", "Remarks")
    return Verdict(record.passed, summary, Table.of(limits, words=words), Table.of(repeatability, words=words))

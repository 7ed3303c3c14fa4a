"""What a sequence's workbook has beside its table: verdicts, curves, replicates, all peaks, and the method."""

from importlib.metadata import version

from peakwire.io.export import Cell, Table
from peakwire.io.export.tables import FURTHER_COLUMNS, PEAK_COLUMNS, PURITY_COLUMNS
from peakwire.lab.batch.rows import VERDICTS, Batch
from peakwire.lab.curve import curve_of
from peakwire.lab.method_file import settings_checksum, settings_text
from peakwire.model.checks import FIGURE_NAMES


def further_sheets(batch: Batch, quantity: str) -> dict[str, Table]:
    """Without those that would be empty."""
    peak_columns = PEAK_COLUMNS | PURITY_COLUMNS | FURTHER_COLUMNS
    replicates: list[list[Cell]] = [
        [
            each.rows[0].sample,
            each.column.compound,
            each.column.unit,
            len(each.rows),
            len(each.values),
            each.mean,
            each.rsd_percent,
        ]
        for each in batch.replicates(quantity)
    ]
    peaks: list[list[Cell]] = [
        [number, row.sample, *(cell(peak) for cell in peak_columns.values())]
        for number, row in enumerate(batch.rows, 1)
        for peak in row.peaks
    ]
    about = [f"peakwire {version('peakwire')}", batch.verdict, *batch.notes]
    about += [f"SHA-256 of the settings: {settings_checksum(batch.method)}", *settings_text(batch.method).splitlines()]
    sheets = {
        "verdicts": _verdicts(batch),
        "curves": _curves(batch),
        "replicates": Table(["sample", "compound", "unit", "injections", "found in", "mean", "%RSD"], replicates),
        "peaks": Table(["injection", "sample", *peak_columns], peaks),
        "method": Table(["what made this workbook"], [[line] for line in about]),
    }
    return {name: table for name, table in sheets.items() if table.rows}


def _verdicts(batch: Batch) -> Table:
    rows: list[list[Cell]] = [
        [
            VERDICTS[each.passed],
            each.sample,
            each.compound,
            FIGURE_NAMES[each.figure],
            each.value,
            each.least,
            each.most,
            each.remark,
        ]
        for each in sorted(batch.checks, key=lambda check: check.passed)
    ]
    return Table(["verdict", "sample", "compound", "figure", "value", "least", "most", "remark"], rows)


def _curves(batch: Batch) -> Table:
    rows: list[list[Cell]] = []
    for method, first, last in batch.calibrations:
        for compound in method.compounds:
            if curve := curve_of(compound, method):
                about: list[Cell] = [
                    compound.name,
                    first + 1,
                    last + 1,
                    *curve.coefficients.tolist(),
                    curve.weight,
                    curve.r,
                ]
                points = zip(compound.points, curve.read_back_errors, strict=True)
                rows += [[*about, p.file, p.amount, compound.unit, p.response, error] for p, error in points]
    headings = ["compound", "from injection", "to injection", "intercept", "slope", "curvature", "weight", "r"]
    return Table([*headings, "standard", "amount", "unit", "response", "read-back error %"], rows)

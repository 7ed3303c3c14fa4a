"""Runs, results and batches as pandas frames, for those who have pandas."""

import math
from typing import TYPE_CHECKING

from peakwire.batch.rows import Batch
from peakwire.chromatogram import Chromatogram
from peakwire.errors import PeakwireError
from peakwire.export.sheets import Table
from peakwire.export.tables import peak_table, trace_table
from peakwire.results import Result

if TYPE_CHECKING:
    import pandas


def to_pandas(subject: Chromatogram | Result | Batch | Table) -> "pandas.DataFrame":
    """A run's trace, a result's peaks or a batch's samples, with their CSV files' columns. A missing number is NaN."""
    try:
        import pandas
    except ImportError as error:
        raise PeakwireError("frames need pandas, which is not installed: run `pip install pandas`") from error
    table = _table_of(subject)
    rows = [[math.nan if cell is None else cell for cell in row] for row in table.rows]
    return pandas.DataFrame(rows, columns=list(table.headings))


def _table_of(subject: Chromatogram | Result | Batch | Table) -> Table:
    match subject:
        case Chromatogram():
            return trace_table(subject)
        case Result():
            return peak_table(subject)
        case Batch():
            return subject.table()
    return subject

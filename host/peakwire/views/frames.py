"""Runs, results and batches as pandas frames, for those who have pandas."""

import math
from typing import TYPE_CHECKING

from peakwire.io.export.sheets import Table
from peakwire.io.export.tables import peak_table, trace_table
from peakwire.lab.batch.rows import Batch
from peakwire.model.arguments import natural
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.errors import PeakwireError
from peakwire.model.results import Result

if TYPE_CHECKING:
    import pandas


@natural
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

"""Results and batches as pandas frames, for those who have pandas."""

import math
from typing import TYPE_CHECKING

from peakwire.batch.rows import Batch
from peakwire.errors import PeakwireError
from peakwire.export.sheets import Table
from peakwire.export.tables import peak_table
from peakwire.results import Result

if TYPE_CHECKING:
    import pandas


def to_pandas(subject: Result | Batch | Table) -> "pandas.DataFrame":
    """A result's peaks or a batch's samples, with the columns of their CSV files. A missing number is NaN."""
    try:
        import pandas
    except ImportError as error:
        raise PeakwireError("frames need pandas, which is not installed: run `pip install pandas`") from error
    table = (
        peak_table(subject)
        if isinstance(subject, Result)
        else subject.table()
        if isinstance(subject, Batch)
        else subject
    )
    rows = [[math.nan if cell is None else cell for cell in row] for row in table.rows]
    return pandas.DataFrame(rows, columns=list(table.headings))

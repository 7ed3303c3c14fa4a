"""Many runs, one table of samples by compounds. docs/batches.md describes it.

>>> batch = run_batch("sequence.csv", "method.toml")
>>> [(row.sample, row.error or row.named["caffeine"].amount) for row in batch.rows]
"""

from peakwire.lab.batch.rows import Batch, Row
from peakwire.lab.batch.running import run_batch

__all__ = ["Batch", "Row", "run_batch"]

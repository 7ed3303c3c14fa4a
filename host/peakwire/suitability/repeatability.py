"""How well replicate injections agree, and how well they must."""

import math
import statistics
from collections.abc import Sequence

from scipy.special import stdtrit


def rsd_percent(values: Sequence[float]) -> float | None:
    if len(values) < 2 or not (mean := statistics.fmean(values)):
        return None
    return 100 * statistics.stdev(values) / abs(mean)


def injections_needed(limit_percent: float) -> int:
    return 5 if limit_percent <= 2 else 6


def assay_limit_percent(upper_content_percent: float, injections: int) -> float:
    """For the assay of a pure substance whose monograph gives no limit. It is defined for three to six injections."""
    count = min(max(injections, 3), 6)
    return 0.349 * (upper_content_percent - 100) * math.sqrt(count) / float(stdtrit(count - 1, 0.95))

"""Checks in words and figures, for the terminal and the reports alike."""

from collections.abc import Sequence

from peakwire.model.checks import FIGURE_NAMES, Check
from peakwire.views.wording import rounded

WORDS = ("Verdict", "Sample", "Compound", "Figure", "Remarks")


def check_columns(checks: Sequence[Check]) -> dict[str, list[str]]:
    """Failures first."""
    checks = sorted(checks, key=lambda check: check.passed)
    return {
        "Verdict": ["pass" if check.passed else "FAIL" for check in checks],
        "Sample": [check.sample for check in checks],
        "Compound": [check.compound for check in checks],
        "Figure": [FIGURE_NAMES[check.figure] for check in checks],
        "Value": [_value(check) for check in checks],
        "Limit": [check.limit for check in checks],
        "Remarks": [check.remark for check in checks],
    }


def _value(check: Check) -> str:
    """With as many digits as it takes not to look like the limit that it misses."""
    digits = 6 if check.figure == "r" else 4
    while check.value is not None and not check.passed and digits < 12:
        if float(f"{check.value:.{digits}g}") not in (check.least, check.most):
            break
        digits += 1
    return rounded(check.value, digits) or "–"

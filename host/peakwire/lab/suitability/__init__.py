"""System suitability as USP <621> has it. docs/suitability.md gives the formulas and the method file's limits.

>>> record = check_suitability([assay(file, method) for file in replicates], method)
>>> record.passed, [check for check in record.checks if not check.passed]
"""

from peakwire.lab.suitability.figures import Figures
from peakwire.lab.suitability.record import SuitabilityRecord, check_suitability
from peakwire.model.checks import FIGURE_NAMES, Check

__all__ = ["FIGURE_NAMES", "Check", "Figures", "SuitabilityRecord", "check_suitability"]

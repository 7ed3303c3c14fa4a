"""From peaks to named amounts. docs/calibration.md describes the method file and the sample sheet.

>>> result = assay("unknown.csv", read_method("method.toml"))
>>> result.named["benzaldehyde"].amount
"""

from peakwire.quantify.assaying import assay, quantify, resolve_run
from peakwire.quantify.calibrating import calibrate
from peakwire.quantify.method import Method
from peakwire.quantify.method_file import read_method
from peakwire.quantify.samples import Sample, read_samples

__all__ = ["Method", "Sample", "assay", "calibrate", "quantify", "read_method", "read_samples", "resolve_run"]

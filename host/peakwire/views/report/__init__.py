"""The report: one HTML file that needs nothing else, and prints. docs/report.md says what is in it.

>>> write_report(assay("unknown.csv", method), "unknown.html", method=method)
"""

from peakwire.views.report.document import check_destination, report_html, write_report

__all__ = ["check_destination", "report_html", "write_report"]

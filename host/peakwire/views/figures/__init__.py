"""The figures that the live page and the report share: plotly's JSON as plain dicts, and tables of plain text.

>>> chromatogram_figure(result, time_range_min=(2, 3))  # {"data": [...], "layout": {...}}, for Plotly.react
>>> [panel.to_json() for panel in cluster_view(result, 0)]

Users' text is escaped inside figures, since plotly reads HTML. Everywhere else it is plain, for the page to escape.
"""

from peakwire.views.figures.assets import PLOT_CONFIG, plotly_script, stylesheet
from peakwire.views.figures.calibration import calibration_view
from peakwire.views.figures.drawing import Figure
from peakwire.views.figures.maps import map_figure, map_view
from peakwire.views.figures.overview import chromatogram_figure, trace_figure
from peakwire.views.figures.panel import Panel, Table
from peakwire.views.figures.peak_list import flag_meanings, peak_table
from peakwire.views.figures.view import cluster_title, cluster_view

__all__ = [
    "PLOT_CONFIG",
    "Figure",
    "Panel",
    "Table",
    "calibration_view",
    "chromatogram_figure",
    "cluster_title",
    "cluster_view",
    "flag_meanings",
    "map_figure",
    "map_view",
    "peak_table",
    "plotly_script",
    "stylesheet",
    "trace_figure",
]

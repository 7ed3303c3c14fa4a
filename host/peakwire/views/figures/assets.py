"""What a browser needs to show the figures, all from installed packages."""

from importlib.resources import files

PLOT_CONFIG = {
    "displaylogo": False,
    "responsive": True,
    "modeBarButtons": [["toImage", "zoom2d", "pan2d", "resetScale2d"]],  # none of these reaches the internet
    "toImageButtonOptions": {"format": "svg", "filename": "peakwire"},
}


def plotly_script() -> str:
    return (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


def stylesheet() -> str:
    return (files(__package__) / "figures.css").read_text(encoding="utf-8")

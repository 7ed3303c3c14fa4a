"""The page's own files, and those that it shares with the report. Nothing comes from the internet."""

import gzip
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path

from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from peakwire.views.figures import PLOT_CONFIG, plotly_script, stylesheet

_STATIC = Path(__file__).parent.parent / "static"
_SCRIPT = "text/javascript"


def plotly(request: Request) -> Response:
    """It is megabytes long, and a phone on the lab's wireless should fetch it once."""
    headers = {"ETag": f'"{version("plotly")}"', "Vary": "Accept-Encoding"}
    if request.headers.get("if-none-match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(_packed_plotly(), media_type=_SCRIPT, headers=headers | {"Content-Encoding": "gzip"})
    return Response(plotly_script(), media_type=_SCRIPT, headers=headers)


@cache
def _packed_plotly() -> bytes:
    return gzip.compress(plotly_script().encode(), 3)


ROUTES = [
    Route("/", lambda _: FileResponse(_STATIC / "index.html")),
    Route("/shared/plotly.js", plotly),
    Route("/shared/config.js", lambda _: Response(f"export default {json.dumps(PLOT_CONFIG)};", media_type=_SCRIPT)),
    Route("/shared/figures.css", lambda _: Response(stylesheet(), media_type="text/css")),
    Mount("/static", StaticFiles(directory=_STATIC)),
]

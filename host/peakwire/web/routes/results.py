"""One run's result: its table, its figures and its downloads."""

import re
from urllib.parse import quote

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from peakwire.errors import SettingError
from peakwire.methods import METHODS
from peakwire.quantify.review import Review, read_review
from peakwire.web import showing
from peakwire.web.recipe import Recipe
from peakwire.web.routes.asking import answer, lab_of, number, span_in, text_in

_PATIENCE_S = 0.5
_MOST_OVERLAID = 8  # as there are colours


def recipe_in(request: Request, review: Review | None = None) -> Recipe:
    run, signal, channel = (text_in(request, name) for name in ("run", "signal", "channel"))
    return lab_of(request).recipe(run, signal, channel, review)


async def result(request: Request) -> Response:
    """While it is being analysed, only how far that has come."""
    lab, recipe = lab_of(request), recipe_in(request)
    summary = await lab.analyst.summary_within(recipe, _PATIENCE_S)
    if summary is None:
        return answer({"share_done": lab.analyst.share_done(recipe)})
    entry = lab.folder.entry(recipe.path.name)
    review = read_review(entry.review_path)
    in_force = review.in_force(recipe.signal)
    changes = [
        {"number": number, "in_force": any(change is each for each in in_force), "change": change}
        for number, change in enumerate(review.changes, 1)
        if change.signal == recipe.signal
    ]
    about = {"time": f"{entry.time:%Y-%m-%d %H:%M}", "instrument": entry.instrument, "methods": METHODS}
    return answer(summary | about | {"signal": recipe.signal, "signals": entry.signals, "changes": changes})


async def chromatogram(request: Request) -> Response:
    lab, others = lab_of(request), request.query_params.getlist("with")
    in_view = span_in(request, "minutes"), span_in(request, "levels")
    if len(others) >= _MOST_OVERLAID:
        raise SettingError(f"{len(others) + 1} runs cannot be told apart: overlay at most {_MOST_OVERLAID}")
    recipes = [recipe_in(request), *map(lab.recipe, others)]
    for recipe in recipes:
        await lab.analyst.summary(recipe)
    return answer(await lab.analyst.drawing.run(showing.chromatogram, lab.analyst.shelf, recipes, *in_view))


async def maps(request: Request) -> Response:
    analyst, recipe = lab_of(request).analyst, recipe_in(request)
    await analyst.summary(recipe)
    return answer(await analyst.drawing.run(showing.maps, analyst.shelf, recipe))


async def cluster(request: Request) -> Response:
    analyst, recipe = lab_of(request).analyst, recipe_in(request)
    index = int(number(text_in(request, "index"), "the cluster"))
    await analyst.summary(recipe)
    return answer(await analyst.drawing.run(showing.cluster, analyst.shelf, recipe, index))


async def download(request: Request) -> Response:
    analyst, recipe, extension = lab_of(request).analyst, recipe_in(request), text_in(request, "as")
    if extension not in showing.DOWNLOADS:
        raise SettingError(f"there is no download {extension!r}: choose {', '.join(showing.DOWNLOADS)}")
    suited = (await analyst.summary(recipe))["suited"]
    content = await analyst.reviewing.run(showing.download, analyst.shelf, recipe, extension, suited=suited)
    name = f"{recipe.path.stem}-{'report' if extension == 'html' else 'peaks'}.{extension}"
    fallback = re.sub("[^A-Za-z0-9.-]", "_", name)
    disposition = f"attachment; filename=\"{fallback}\"; filename*=UTF-8''{quote(name, safe='')}"
    return Response(content, media_type="application/octet-stream", headers={"Content-Disposition": disposition})


ROUTES = [
    Route("/api/result", result),
    Route("/api/chromatogram", chromatogram),
    Route("/api/maps", maps),
    Route("/api/cluster", cluster),
    Route("/api/download", download),
]

"""Changing a cluster by hand, and undoing that."""

from msgspec.structs import replace
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from peakwire.errors import SettingError
from peakwire.quantify.method import Forced, Method
from peakwire.quantify.review import Change, Drawn, Measured, check_clear, now, read_review, review_path, save_review
from peakwire.quantify.reviewed import is_made_on, with_changes
from peakwire.web.routes.asking import answer, body_of, lab_of
from peakwire.web.routes.results import recipe_in
from peakwire.web.shelf import Summary

_MOST_COMPOUNDS = 12


async def change(request: Request) -> Response:
    """It is stored only if it gives a result."""
    analyst, recipe, cluster = lab_of(request).analyst, recipe_in(request), await body_of(request, Drawn)
    Method(forced=(cluster,))  # which checks it
    if (cluster.compounds or 0) > _MOST_COMPOUNDS:
        raise SettingError(f"no fit can tell {cluster.compounds} compounds apart: give at most {_MOST_COMPOUNDS}")
    review = read_review(path := review_path(recipe.path))
    automatic = await analyst.summary(recipe_in(request, replace(review, changes=())))
    about = {field: automatic[field] for field in ("channel", "checksum", "run_end_min", "version")}
    own = [each for each in recipe.changes if is_made_on(each, about["checksum"], about["run_end_min"])]
    check_clear(cluster, with_changes(recipe.method, own).forced)
    asked = Change(now(), recipe.signal, cluster, **about)
    changed = await analyst.summary(recipe_in(request, review.with_change(asked)))
    if not any(_is_drawn_by(cluster, each["override"]) for each in changed["clusters"]):
        raise SettingError(
            f"no peak was found from {cluster.start_min:g} to {cluster.end_min:g} min, so nothing was changed: "
            "set the limits around a peak"
        )
    if read_review(path) != review:
        raise SettingError("someone else has changed this run meanwhile: reload the page, and try again")
    made = replace(asked, automatic=_within(cluster, automatic), changed=_within(cluster, changed))
    save_review(path, review.with_change(made))
    return answer(None)


async def undo(request: Request) -> Response:
    path = review_path(recipe_in(request).path)
    save_review(path, read_review(path).without(request.path_params["number"]))
    return answer(None)


def _is_drawn_by(cluster: Forced, override: dict[str, object] | None) -> bool:
    return bool(override and (override["start_min"], override["end_min"]) == (cluster.start_min, cluster.end_min))


def _within(cluster: Forced, summary: Summary) -> tuple[Measured, ...]:
    return tuple(
        Measured(peak["time_min"], peak["area"], tuple(peak["area_interval"]))
        for peak in summary["peaks"]
        if cluster.start_min <= peak["time_min"] <= cluster.end_min
    )


ROUTES = [
    Route("/api/changes", change, methods=["POST"]),
    Route("/api/changes/{number:int}/undo", undo, methods=["POST"]),
]

"""Changing a cluster by hand, and undoing that."""

from msgspec.structs import replace
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from peakwire.lab.job import is_made_on, with_changes
from peakwire.lab.method import Forced, Method
from peakwire.lab.review import Change, Drawn, Measured, check_clear, now, read_review, review_path, save_review
from peakwire.model.errors import SettingError
from peakwire.web.cache import Summary
from peakwire.web.routes.asking import answer, body_of, service_of
from peakwire.web.routes.results import job_in

_MOST_COMPOUNDS = 12


async def change(request: Request) -> Response:
    """It is stored only if it gives a result."""
    analyst, job, cluster = service_of(request).analyst, job_in(request), await body_of(request, Drawn)
    Method(forced=(cluster,))  # which checks it
    if (cluster.compounds or 0) > _MOST_COMPOUNDS:
        raise SettingError(f"no fit can tell {cluster.compounds} compounds apart: give at most {_MOST_COMPOUNDS}")
    review = read_review(path := review_path(job.path))
    automatic = await analyst.summary(job_in(request, replace(review, changes=())))
    about = {field: automatic[field] for field in ("channel", "checksum", "run_end_min", "version")}
    own = [each for each in job.changes if is_made_on(each, about["checksum"], about["run_end_min"])]
    check_clear(cluster, with_changes(job.method, own).forced)
    asked = Change(now(), job.signal, cluster, **about)
    changed = await analyst.summary(job_in(request, review.with_change(asked)))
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
    path = review_path(job_in(request).path)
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

"""Changing a run's peaks by hand, and undoing that."""

from msgspec import Struct
from msgspec.structs import replace
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from peakwire.lab.job import is_made_on, with_changes
from peakwire.lab.method import Forced, Method
from peakwire.lab.review import Change, Drawn, Measured, check_clear, now, read_review, review_path, save_review
from peakwire.model.errors import SettingError
from peakwire.web.cache import Summary
from peakwire.web.jobs import KeyedJob
from peakwire.web.routes.asking import answer, body_of, service_of, span_in
from peakwire.web.routes.results import fresh_job_in, job_in

_MOST_COMPOUNDS = 12
_REMOVED_WIDTHS = 0.3  # either side of an apex, which may lie a little elsewhere on another channel


class Picked(Struct, forbid_unknown_fields=True):
    peak: int  # its place among the result's peaks, from 0


async def change(request: Request) -> Response:
    job, cluster = await fresh_job_in(request), await body_of(request, Drawn)
    Method(forced=(cluster,))  # which checks it
    if (cluster.compounds or 0) > _MOST_COMPOUNDS:
        raise SettingError(f"no fit can deconvolve {cluster.compounds} compounds: give at most {_MOST_COMPOUNDS}")
    await _make(request, job, cluster, removes=False)
    return answer(None)


async def remove(request: Request) -> Response:
    job, picked = await fresh_job_in(request), await body_of(request, Picked)
    summary = await service_of(request).analyst.summary(job)
    peak = picked_peak(summary, picked.peak)
    if peak["time_min"] is None or "modulation_s" in summary:
        raise SettingError("only the peaks of an ordinary run along time can be removed")
    time_min, others = peak["time_min"], [each["time_min"] for each in summary["peaks"] if each is not peak]
    reach_min = min([_REMOVED_WIDTHS * peak["width_s"] / 60, *(abs(each - time_min) / 2 for each in others)])
    changed = await _make(request, job, Drawn(time_min - reach_min, time_min + reach_min), removes=True)
    heirs = (each["time_min"] for each in changed["peaks"] if peak["name"] and each["name"] == peak["name"])
    return answer({"name_went_to_min": next(heirs, None)})


def picked_peak(summary: Summary, place: int) -> Summary:
    if not 0 <= place < len(summary["peaks"]):
        raise SettingError(f"this run has no peak {place + 1}: click one in the chromatogram")
    peak: Summary = summary["peaks"][place]
    return peak


async def _make(request: Request, job: KeyedJob, cluster: Drawn, *, removes: bool) -> Summary:
    """It is stored only if it gives a result."""
    analyst, review = service_of(request).analyst, read_review(path := review_path(job.path))
    automatic = await analyst.summary(await job_in(request, replace(review, changes=())))
    about = {field: automatic[field] for field in ("channel", "checksum", "run_end_min", "version")}
    if not removes:
        own = [each for each in job.changes if is_made_on(each, about["checksum"], about["run_end_min"])]
        check_clear(cluster, with_changes(job.method, own).forced)
        cluster = replace(cluster, levels_on=cluster.levels_on or about["channel"]) if cluster.levels else cluster
    asked = Change(now(), job.signal, cluster, removes=removes, **about)
    changed = await analyst.summary(await job_in(request, review.with_change(asked)))
    if not (removes or any(_is_drawn_by(cluster, each["override"]) for each in changed["clusters"])):
        raise SettingError(
            f"no peak was found from {cluster.start_min:g} to {cluster.end_min:g} min, so nothing was changed: "
            "set the limits around a peak"
        )
    if read_review(path) != review:
        raise SettingError("someone else has changed this run meanwhile: look at it, and try again")
    made = replace(asked, automatic=_within(cluster, automatic), changed=_within(cluster, changed))
    save_review(path, review.with_change(made))
    return changed


async def undo(request: Request) -> Response:
    path = review_path((await job_in(request)).path)
    save_review(path, read_review(path).without(request.path_params["number"]))
    return answer(None)


async def automatic(request: Request) -> Response:
    """Within the ``minutes``, or else throughout."""
    job, span = await fresh_job_in(request), span_in(request, "minutes")
    path = review_path(job.path)
    save_review(path, read_review(path).automatic(job.signal, Forced(*span) if span else None))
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
    Route("/api/changes/remove", remove, methods=["POST"]),
    Route("/api/changes/automatic", automatic, methods=["POST"]),
    Route("/api/changes/{number:int}/undo", undo, methods=["POST"]),
]

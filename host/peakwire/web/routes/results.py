"""One run's result: its table, its figures and its downloads."""

import asyncio
from typing import Any

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from peakwire.lab.job import fingerprint_of
from peakwire.lab.review import Review, read_review, review_path
from peakwire.model.errors import SettingError
from peakwire.model.methods import METHODS
from peakwire.web import showing
from peakwire.web.jobs import KeyedJob
from peakwire.web.routes.asking import answer, attachment, number, service_of, span_in, text_in, whole_in

PATIENCE_S = 0.5
_MOST_OVERLAID = 8  # as there are colours


async def job_in(request: Request, review: Review | None = None) -> KeyedJob:
    run, signal, channel = (text_in(request, name) for name in ("run", "signal", "channel"))
    return await service_of(request).job(run, signal, channel, review, whole_in(request, "sequence"))


def edition_of(job: KeyedJob) -> str:
    """It changes with the result, and with the run's history."""
    return fingerprint_of(job.key, read_review(review_path(job.path)))[:16]


async def fresh_job_in(request: Request) -> KeyedJob:
    """For a change, which must be made to the result that its sender saw."""
    job = await job_in(request)
    if text_in(request, "edition") not in ("", edition_of(job)):
        raise SettingError("this run's result has changed meanwhile: look at it, and try again")
    return job


async def result(request: Request) -> Response:
    """While it is being analysed, only how far that has come."""
    service = service_of(request)
    try:
        job = await asyncio.wait_for(job_in(request), PATIENCE_S)
    except TimeoutError:  # its curves wait for the rest of its sequence
        return answer({"share_done": 0})
    about = _about(request, job)
    if text_in(request, "unless") == (revision := fingerprint_of(about)[:16]):
        return answer({"unchanged": True})
    if (summary := await service.analyst.summary_within(job, PATIENCE_S)) is None:
        return answer({"share_done": service.analyst.share_done(job)})
    return answer(summary | about | {"revision": revision})


def _about(request: Request, job: KeyedJob) -> dict[str, Any]:
    service, run = service_of(request), job.path.name
    listed, record = service.catalogue.listed(run), service.sequence_of(run, whole_in(request, "sequence"))
    review, version = listed.review, job.version
    in_force = review.in_force(job.signal)
    return {
        "edition": edition_of(job),
        "time": listed.when,
        "is_dated": listed.injected is not None,
        "instrument": listed.entry.instrument,
        "methods": METHODS,
        "signal": job.signal,
        "signals": listed.entry.signals,
        "file_signals": (listed.facts or {}).get("signals", ()),
        "reading": review.reading,
        "names": review.names,
        "changes": [
            {"number": number, "in_force": any(change is each for each in in_force), "change": change}
            for number, change in enumerate(review.changes, 1)
            if change.signal == job.signal
        ],
        "sequence": record and {"number": record.number, "name": record.name},
        "made_by": {
            "name": version.name,
            "version": version.number,
            "newest": service.methods.version(version.name).number,
        }
        if version and job.made_by
        else None,
    }


async def chromatogram(request: Request) -> Response:
    service, others = service_of(request), request.query_params.getlist("with")
    in_view = span_in(request, "minutes"), span_in(request, "levels")
    if len(others) >= _MOST_OVERLAID:
        raise SettingError(f"{len(others) + 1} runs cannot be told apart: overlay at most {_MOST_OVERLAID}")
    jobs = [await job_in(request), *[await service.job(each) for each in others]]
    jobs = [await service.analyst.done(each) for each in jobs]
    return answer(await service.analyst.drawing.run(showing.chromatogram, service.analyst.cache, jobs, *in_view))


async def maps(request: Request) -> Response:
    analyst = service_of(request).analyst
    return answer(await analyst.drawing.run(showing.maps, analyst.cache, await analyst.done(await job_in(request))))


async def cluster(request: Request) -> Response:
    analyst, job = service_of(request).analyst, await fresh_job_in(request)
    index = int(number(text_in(request, "index"), "the cluster"))
    return answer(await analyst.drawing.run(showing.cluster, analyst.cache, await analyst.done(job), index))


async def download(request: Request) -> Response:
    analyst, job, extension = service_of(request).analyst, await job_in(request), text_in(request, "as")
    if extension not in showing.DOWNLOADS:
        raise SettingError(f"there is no download {extension!r}: choose {', '.join(showing.DOWNLOADS)}")
    content = await analyst.reviewing.run(showing.download, analyst.cache, await analyst.done(job), extension)
    return attachment(content, f"{job.path.stem}-{'report' if extension == 'html' else 'peaks'}.{extension}")


ROUTES = [
    Route("/api/result", result),
    Route("/api/chromatogram", chromatogram),
    Route("/api/maps", maps),
    Route("/api/cluster", cluster),
    Route("/api/download", download),
]

"""One run's result: its table, its figures and its downloads."""

import re
from urllib.parse import quote

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from peakwire.lab.review import Review, read_review
from peakwire.model.errors import SettingError
from peakwire.model.methods import METHODS
from peakwire.web import showing
from peakwire.web.jobs import KeyedJob
from peakwire.web.routes.asking import answer, number, service_of, span_in, text_in

_PATIENCE_S = 0.5
_MOST_OVERLAID = 8  # as there are colours


def job_in(request: Request, review: Review | None = None) -> KeyedJob:
    run, signal, channel = (text_in(request, name) for name in ("run", "signal", "channel"))
    return service_of(request).job(run, signal, channel, review)


async def result(request: Request) -> Response:
    """While it is being analysed, only how far that has come."""
    service, job = service_of(request), job_in(request)
    summary = await service.analyst.summary_within(job, _PATIENCE_S)
    if summary is None:
        return answer({"share_done": service.analyst.share_done(job)})
    entry = service.folder.entry(job.path.name)
    review = read_review(entry.review_path)
    in_force = review.in_force(job.signal)
    changes = [
        {"number": number, "in_force": any(change is each for each in in_force), "change": change}
        for number, change in enumerate(review.changes, 1)
        if change.signal == job.signal
    ]
    about = {"time": f"{entry.time:%Y-%m-%d %H:%M}", "instrument": entry.instrument, "methods": METHODS}
    return answer(summary | about | {"signal": job.signal, "signals": entry.signals, "changes": changes})


async def chromatogram(request: Request) -> Response:
    service, others = service_of(request), request.query_params.getlist("with")
    in_view = span_in(request, "minutes"), span_in(request, "levels")
    if len(others) >= _MOST_OVERLAID:
        raise SettingError(f"{len(others) + 1} runs cannot be told apart: overlay at most {_MOST_OVERLAID}")
    jobs = [job_in(request), *map(service.job, others)]
    for job in jobs:
        await service.analyst.summary(job)
    return answer(await service.analyst.drawing.run(showing.chromatogram, service.analyst.cache, jobs, *in_view))


async def maps(request: Request) -> Response:
    analyst, job = service_of(request).analyst, job_in(request)
    await analyst.summary(job)
    return answer(await analyst.drawing.run(showing.maps, analyst.cache, job))


async def cluster(request: Request) -> Response:
    analyst, job = service_of(request).analyst, job_in(request)
    index = int(number(text_in(request, "index"), "the cluster"))
    await analyst.summary(job)
    return answer(await analyst.drawing.run(showing.cluster, analyst.cache, job, index))


async def download(request: Request) -> Response:
    analyst, job, extension = service_of(request).analyst, job_in(request), text_in(request, "as")
    if extension not in showing.DOWNLOADS:
        raise SettingError(f"there is no download {extension!r}: choose {', '.join(showing.DOWNLOADS)}")
    await analyst.summary(job)
    content = await analyst.reviewing.run(showing.download, analyst.cache, job, extension)
    name = f"{job.path.stem}-{'report' if extension == 'html' else 'peaks'}.{extension}"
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

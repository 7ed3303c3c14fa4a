"""The runs: their list, a compound across them, their names, how they are read, and the bin."""

from collections.abc import Callable
from typing import Any

from msgspec import Struct
from msgspec.structs import replace
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from peakwire.lab.batch.listing import counting_order
from peakwire.lab.job import fingerprint_of
from peakwire.lab.review import read_review, save_review
from peakwire.model.errors import PeakwireError, SettingError
from peakwire.web.analysing import facts_of
from peakwire.web.catalogue import Listed, facts_key
from peakwire.web.routes.asking import answer, body_of, number, service_of, text_in, whole_in
from peakwire.web.routes.uploads import reading_in
from peakwire.web.service import Service
from peakwire.web.trend import by_time, trend

_USUAL_ROWS = 200
_ORDERS: dict[str, Callable[[Listed], Any]] = {
    "time": lambda run: (run.time, run.entry.stamp),
    "sample": lambda run: counting_order(run.sample or run.name),
    "instrument": lambda run: run.entry.instrument.casefold(),
    "method": lambda run: run.job.made_by.casefold() if run.job else "",
    "peaks": lambda run: len(run.peaks),
}


class Renamed(Struct, forbid_unknown_fields=True):
    name: str
    reason: str = ""


class Ticked(Struct, forbid_unknown_fields=True):
    runs: list[str]
    method: str = ""


async def listing(request: Request) -> Response:
    service, order = service_of(request), text_in(request, "sort")
    found = await service.catalogue.search(text_in(request, "search"))
    if order.lstrip("-") not in ("", *_ORDERS):
        raise SettingError(f"runs cannot be sorted by {order!r}: choose {', '.join(_ORDERS)}")
    if order:
        found = sorted(found, key=_ORDERS[order.lstrip("-")], reverse=order.startswith("-"))
    return answer(
        {
            "runs": [service.catalogue.row(run) for run in found[: whole_in(request, "most") or _USUAL_ROWS]],
            "found": len(found),
            "compounds": sorted({name for run in found for name in run.compounds}, key=str.casefold),
            "binned": len(service.folder.binned()),
            "upload_mb": request.app.state.access.upload_bytes >> 20,
        }
    )


async def compound(request: Request) -> Response:
    """Across the runs that are named, whatever the search, or else all that the search finds."""
    service, chosen, name = service_of(request), request.query_params.getlist("run"), text_in(request, "compound")
    time_min = None if name else number(text_in(request, "time_min"), "the retention time")
    found = await service.catalogue.search("" if chosen else text_in(request, "search"))
    found = [run for run in reversed(found) if not chosen or run.name in chosen]
    ready = [
        (run, run.job.plainly(run.found["unsuited"])) for run in found if run.state == "ready" and run.job and run.found
    ]
    runs, jobs = [run for run, _ in ready], [job for _, job in ready]
    about = {"of": len(found), "waiting": sum(run.state == "waiting" for run in found)}
    if text_in(request, "unless") == (revision := fingerprint_of([job.key for job in jobs], about)[:16]):
        return answer({"unchanged": True})
    if time_min is None:
        peaks = [next((peak for peak in run.peaks if peak["name"] == name), None) for run in runs]
    else:
        peaks = await service.analyst.drawing.run(
            by_time, jobs, service.analyst.cache, time_min, text_in(request, "in")
        )
    return answer(trend(runs, peaks, name) | about | {"revision": revision})


async def rename(request: Request) -> Response:
    asked = await body_of(request, Renamed)
    service_of(request).rename(text_in(request, "run"), asked.name, asked.reason)
    return answer(None)


async def read_again(request: Request) -> Response:
    """The new way is kept only if the file can be read in it."""
    service, reading = service_of(request), reading_in(await body_of(request, dict[str, str]))
    entry = service.folder.entry(text_in(request, "run"))
    try:
        facts = await service.analyst.reviewing.run(facts_of, entry.path, reading)
    except PeakwireError as error:
        raise SettingError(str(error).replace(str(entry.path), entry.path.name)) from error
    service.analyst.cache.keep_summary(facts_key(entry, reading), facts)
    save_review(entry.review_path, replace(read_review(entry.review_path), reading=reading))
    return answer(None)


async def choose_method(request: Request) -> Response:
    service, ticked = service_of(request), await body_of(request, Ticked)
    if record := next(filter(None, map(service.sequences.home_of, ticked.runs)), None):
        raise SettingError(f"the runs of {record.name} use that sequence's method: change it there")
    use_method(service, ticked.runs, ticked.method)
    return answer(None)


def use_method(service: Service, runs: list[str], name: str) -> None:
    """A run in a sequence goes on using that sequence's."""
    name = name and service.methods.version(name).name
    for entry in list(map(service.folder.entry, runs)):
        if (review := read_review(entry.review_path)).method != name:
            save_review(entry.review_path, replace(review, method=name))


async def put_in_bin(request: Request) -> Response:
    service, ticked = service_of(request), await body_of(request, Ticked)
    unfinished = {each.run.path.name for each in service.instruments if each.run and not each.run.is_stored}
    if unfinished.intersection(ticked.runs):
        raise SettingError("a run that is still arriving cannot go in the bin: wait until it has ended")
    for entry in list(map(service.folder.entry, dict.fromkeys(ticked.runs))):
        service.folder.put_in_bin(entry.path.name)
    return answer(None)


def in_the_bin(request: Request) -> Response:
    folder = service_of(request).folder
    return answer([{"run": each, "sample": folder.sample_in_bin(each)} for each in folder.binned()])


async def restore(request: Request) -> Response:
    for run in (await body_of(request, Ticked)).runs:
        service_of(request).folder.restore(run)
    return answer(None)


ROUTES = [
    Route("/api/runs", listing),
    Route("/api/trend", compound),
    Route("/api/runs/name", rename, methods=["POST"]),
    Route("/api/runs/reading", read_again, methods=["POST"]),
    Route("/api/runs/method", choose_method, methods=["POST"]),
    Route("/api/runs/bin", in_the_bin),
    Route("/api/runs/bin", put_in_bin, methods=["POST"]),
    Route("/api/runs/restore", restore, methods=["POST"]),
]

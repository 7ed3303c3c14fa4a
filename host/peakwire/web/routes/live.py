"""The instruments: how they are, what they are recording, and commands to them."""

from contextlib import suppress
from typing import Any

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from peakwire.lab.review import read_review, review_path
from peakwire.model.errors import PeakwireError
from peakwire.web.live import live_view
from peakwire.web.operating import Command, Operator
from peakwire.web.routes.asking import answer, body_of, service_of, span_in, text_in
from peakwire.web.routes.queues import operator_in, queue_view
from peakwire.web.service import Service


async def instruments(request: Request) -> Response:
    """The page asks this all the time, to know that the station is alive. So it touches no disk."""
    service = service_of(request)
    return answer([each.instrument.state() | _work_of(service, each) for each in service.operators])


def _work_of(service: Service, operator: Operator) -> dict[str, Any]:
    instrument, run = operator.instrument, operator.instrument.run
    return {
        "is_known": instrument.is_known,
        "is_simulated": bool(operator.simulated),
        "method": service.methods.name_for(instrument.name),
        "queue": queue_view(operator.queue),
        "latest": run.path.name if run else service.catalogue.latest_of(instrument.name),
        "is_arriving": bool(run and not run.is_stored),
    }


def recording(request: Request) -> Response:
    """Of the run that is arriving, or else the last. Starlette gives it a thread, since it is not a coroutine."""
    run = operator_in(request).instrument.run
    if not run or not (signals := list(run.signals.values())):
        return answer(None)
    shown = next((each for each in signals if each.name == text_in(request, "signal")), signals[0])
    sample = shown.sample
    with suppress(PeakwireError):
        sample = read_review(review_path(run.path)).sample_name(sample)
    revision = f"{run.path.name} {run.is_stored} {len(signals)} {shown.edition} {hash(sample)}"
    if revision == text_in(request, "unless"):
        return answer({"unchanged": True})
    about: dict[str, Any] = {"revision": revision, "run": run.path.name, "stored": run.is_stored, "sample": sample}
    about |= {"signal": shown.name, "signals": [each.name for each in signals], "unit": shown.unit}
    return answer(about | live_view(shown, span_in(request, "minutes")))


async def command(request: Request) -> Response:
    asked = await body_of(request, Command)
    return answer((await operator_in(request).command(asked))._asdict())


async def dismiss(request: Request) -> Response:
    operator_in(request).instrument.warning = ""
    return answer(None)


ROUTES = [
    Route("/api/instruments", instruments),
    Route("/api/instruments/{number:int}/recording", recording),
    Route("/api/instruments/{number:int}/commands", command, methods=["POST"]),
    Route("/api/instruments/{number:int}/dismiss", dismiss, methods=["POST"]),
]

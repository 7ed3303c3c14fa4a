"""The instruments: how they are, what they are recording, and commands to them."""

from typing import Any, Literal

from msgspec import Struct
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from peakwire.model.errors import SettingError
from peakwire.web.instrument import Instrument
from peakwire.web.live import live_view
from peakwire.web.routes.asking import answer, body_of, service_of, span_in, text_in


class Command(Struct, forbid_unknown_fields=True):
    command: Literal["arm", "start", "stop", "sample"]
    sample: str = ""


async def instruments(request: Request) -> Response:
    return answer([each.state() for each in service_of(request).instruments])


def recording(request: Request) -> Response:
    """Of the run that is arriving, or else the last. Starlette gives it a thread, since it is not a coroutine."""
    run = _instrument(request).run
    if not run or not (signals := list(run.signals.values())):
        return answer(None)
    shown = next((each for each in signals if each.name == text_in(request, "signal")), signals[0])
    edition = f"{run.path.name} {run.is_stored} {len(signals)} {shown.edition}"
    if edition == text_in(request, "unless"):
        return answer({"edition": edition})
    about: dict[str, Any] = {"edition": edition, "run": run.path.name, "stored": run.is_stored, "sample": shown.sample}
    about |= {"signal": shown.name, "signals": [each.name for each in signals], "unit": shown.unit}
    return answer(about | live_view(shown, span_in(request, "minutes")))


async def command(request: Request) -> Response:
    asked = await body_of(request, Command)
    _instrument(request).command(asked.command, asked.sample)
    return answer(None)


def _instrument(request: Request) -> Instrument:
    connected, number = service_of(request).instruments, int(request.path_params["number"])
    if number >= len(connected):
        raise SettingError(f"the station has no instrument {number + 1}: reload the page")
    return connected[number]


ROUTES = [
    Route("/api/instruments", instruments),
    Route("/api/instruments/{number:int}/recording", recording),
    Route("/api/instruments/{number:int}/commands", command, methods=["POST"]),
]

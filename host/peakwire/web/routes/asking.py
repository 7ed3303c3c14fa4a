"""From a request to checked values, and from values to an answer."""

import math
from typing import TypeVar, cast

import msgspec
from starlette.requests import Request
from starlette.responses import Response

from peakwire.errors import SettingError
from peakwire.web.encoding import to_json
from peakwire.web.lab import Lab

Body = TypeVar("Body")


def lab_of(request: Request) -> Lab:
    return cast(Lab, request.app.state.lab)


def answer(content: object) -> Response:
    """Bytes are JSON already."""
    return Response(content if isinstance(content, bytes) else to_json(content), media_type="application/json")


def text_in(request: Request, name: str) -> str:
    return request.query_params.get(name, "")


def number(text: str, meaning: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e12:
        raise SettingError(f"{meaning} is {text!r}: give a number")
    return value


def span_in(request: Request) -> tuple[float, float] | None:
    """The minutes in view, or None for the whole run."""
    if not text_in(request, "from"):
        return None
    start_min, end_min = (number(text_in(request, name), "a limit of time") for name in ("from", "to"))
    if start_min >= end_min:
        raise SettingError(f"{start_min:g} to {end_min:g} min is no stretch of time: give the earlier time first")
    return start_min, end_min


async def body_of(request: Request, kind: type[Body]) -> Body:
    try:
        return msgspec.json.decode(await request.body(), type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise SettingError(f"the request cannot be used ({error}): correct it, and try again") from error

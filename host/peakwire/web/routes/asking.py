"""From a request to checked values, and from values to an answer."""

import math
import re
from typing import TypeVar, cast
from urllib.parse import quote

import msgspec
from starlette.requests import Request
from starlette.responses import Response

from peakwire.io.json_result import to_json
from peakwire.model.errors import SettingError
from peakwire.web.service import Service

Body = TypeVar("Body")


def service_of(request: Request) -> Service:
    return cast(Service, request.app.state.service)


def answer(content: object) -> Response:
    """Bytes are JSON already."""
    return Response(content if isinstance(content, bytes) else to_json(content), media_type="application/json")


def attachment(content: bytes, name: str) -> Response:
    fallback = re.sub("[^A-Za-z0-9.-]", "_", name)
    disposition = f"attachment; filename=\"{fallback}\"; filename*=UTF-8''{quote(name, safe='')}"
    return Response(content, media_type="application/octet-stream", headers={"Content-Disposition": disposition})


def whole_in(request: Request, name: str) -> int | None:
    return int(number(text, f"the {name}")) if (text := text_in(request, name)) else None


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


def span_in(request: Request, name: str) -> tuple[float, float] | None:
    """What is in view on one axis, or None for all of it."""
    ends = [number(text, f"a limit of the {name}") for text in request.query_params.getlist(name)]
    if ends and (len(ends) != 2 or ends[0] >= ends[1]):
        raise SettingError(f"the {name} in view cannot be {ends}: give two limits, the lower first")
    return (ends[0], ends[1]) if ends else None


async def body_of(request: Request, kind: type[Body]) -> Body:
    try:
        return msgspec.json.decode(await request.body(), type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise SettingError(f"the request cannot be used ({error}): correct it, and try again") from error

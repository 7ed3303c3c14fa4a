"""Who may use the page, and the guard that every request passes."""

import ipaddress
import re
import secrets
import socket
from collections.abc import Iterable
from dataclasses import dataclass

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from peakwire.model.errors import SettingError

UPLOAD_PATH = "/api/upload"

_LOOPBACK_NAMES = frozenset({"localhost", "127.0.0.1", "::1"})
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d{1,5})?")
_TOKEN = re.compile(r"[A-Za-z0-9_.~-]{16,}")
_MOST_JSON_BYTES = 1 << 16
_YEAR_S = 365 * 24 * 3600
_HEADERS = {
    # Plotly styles its drawings inline, and saves a picture by way of a blob.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


@dataclass(frozen=True)
class Access:
    names: frozenset[str] = _LOOPBACK_NAMES  # by which a browser may call this computer, besides its address
    token: str = ""
    upload_bytes: int = 256 << 20


def access_for(address: str, token: str, names: Iterable[str], upload_mb: int) -> Access:
    """Any address but loopback gets a token, whether or not one is given."""
    if token and not _TOKEN.fullmatch(token):
        raise SettingError("PEAKWIRE_TOKEN cannot be used: set it to 16 or more random letters and digits")
    known = {*_LOOPBACK_NAMES, *(name.lower() for name in names)}
    if not _is_loopback(address):
        own = socket.gethostname().lower()
        known |= {own, f"{own}.local"}
    if known != _LOOPBACK_NAMES or not _is_loopback(address):  # another name for loopback means a proxy to it
        token = token or secrets.token_urlsafe(24)
    return Access(frozenset(known), token, upload_mb << 20)


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        raise SettingError(
            f"--host is {address!r}: give an address in numbers, such as 0.0.0.0 for every network"
        ) from None


class Guard:
    """Refuses what a page on another site could make a browser send, and whoever lacks the token."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request = Request(scope)
        answer = self._foreign(request) or self._without_token(request) or self._oversized(request)
        return await (answer or self._app)(scope, receive, with_headers)

    def _foreign(self, request: Request) -> Response | None:
        host = request.headers.get("host", "").lower()
        parts = _HOST.fullmatch(host)
        if not parts or (parts[1] or parts[2]) not in {*self._access.names, request.scope["server"][0]}:
            return PlainTextResponse("The station is not known by this name: use its address, or --allow-host.", 400)
        origin = request.headers.get("origin", f"http://{host}").lower()
        # A plain link or picture has no Origin. Following a link to the page itself is harmless.
        site = "none" if request.scope["path"] == "/" else request.headers.get("sec-fetch-site", "none")
        if origin not in (f"http://{host}", f"https://{host}") or site not in ("none", "same-origin"):
            return PlainTextResponse("Other sites may not use the station: open its own page.", 403)
        return None

    def _without_token(self, request: Request) -> Response | None:
        if not self._access.token:
            return None
        cookie = f"peakwire-{request.scope['server'][1]}"  # browsers share cookies among a computer's ports
        if self._is_token(request.query_params.get("token", "")):
            welcome = RedirectResponse("/", 303)  # so that the token leaves the address bar
            welcome.set_cookie(cookie, self._access.token, _YEAR_S, httponly=True, samesite="lax")
            return welcome
        bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
        if self._is_token(request.cookies.get(cookie, "")) or self._is_token(bearer):
            return None
        remedy = "This station needs its token: open the link that `peakwire serve` printed."
        return PlainTextResponse(remedy, 401, {"WWW-Authenticate": "Bearer"})

    def _is_token(self, given: str) -> bool:
        return secrets.compare_digest(given.encode(errors="replace"), self._access.token.encode())

    def _oversized(self, request: Request) -> Response | None:
        """The server holds a body to its stated length, so none of it need be read to refuse it."""
        if "transfer-encoding" in request.headers:
            return PlainTextResponse("The request does not state its length: send a Content-Length.", 411)
        is_upload = f"{request.scope['path']}/".startswith(f"{UPLOAD_PATH}/")
        if int(request.headers.get("content-length", 0)) <= _MOST_JSON_BYTES + is_upload * self._access.upload_bytes:
            return None
        remedy = f"An upload may hold {self._access.upload_bytes >> 20} MB: copy a larger run into the runs folder."
        return PlainTextResponse(remedy if is_upload else "The request is too long: send less.", 413)

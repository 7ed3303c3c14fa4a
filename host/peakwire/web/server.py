"""The web application, and its place on the network."""

import os
import socket
from contextlib import suppress

import uvicorn
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp

from peakwire.model.errors import LinkError, PeakwireError, SettingError
from peakwire.web.access import Access, Guard
from peakwire.web.cache import WorkFailed
from peakwire.web.folder import NoSuchRun
from peakwire.web.routes import calibrating, changes, live, methods, page, queues, results, runs, sequences, uploads
from peakwire.web.service import Service
from peakwire.web.wording import for_the_page

_STATUSES: dict[type[Exception], int] = {NoSuchRun: 404, LinkError: 409, WorkFailed: 503}
_PARTING_S = 2  # for answers that are under way


def listen(address: str, port: int) -> socket.socket:
    """Before anything else is started, so that a second station does not disturb the first."""
    try:
        listener = socket.create_server((address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET)
    except (OSError, OverflowError) as error:
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise SettingError(
            f"cannot listen on {address}, port {port} ({cause}): choose another --port, or a --host of this computer"
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or else each answer waits 40 ms for an ACK
    return listener


def link_to(listener: socket.socket, access: Access) -> str:
    address, port = listener.getsockname()[:2]
    host = socket.gethostname() if address in ("0.0.0.0", "::") else f"[{address}]" if ":" in address else address
    return f"http://{host}:{port}/" + (f"?token={access.token}" if access.token else "")


def serve_page(service: Service, access: Access, listener: socket.socket) -> None:
    """Until Ctrl-C or SIGTERM. Requests are not logged, since one of them holds the token."""
    config = uvicorn.Config(
        _application(service, access),
        log_level="error",
        access_log=False,
        server_header=False,
        proxy_headers=False,
        ws="none",
        timeout_graceful_shutdown=_PARTING_S,
    )
    with suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])


def _application(service: Service, access: Access) -> ASGIApp:
    app = Starlette(
        routes=[
            route
            for part in (live, queues, runs, uploads, results, changes, sequences, methods, calibrating, page)
            for route in part.ROUTES
        ],
        exception_handlers={PeakwireError: _refusal, OSError: _disk_trouble, ClientDisconnect: lambda *_: Response()},
        lifespan=lambda _: service.analysing(),
    )
    app.state.service, app.state.access = service, access
    return Guard(app, access)


def _refusal(_: Request, error: Exception) -> Response:
    return PlainTextResponse(for_the_page(str(error)).encode(errors="replace"), _STATUSES.get(type(error), 400))


def _disk_trouble(_: Request, error: Exception) -> Response:
    cause = getattr(error, "strerror", error)
    return PlainTextResponse(f"the runs folder cannot be used ({cause}): check its drive, room and permissions", 507)

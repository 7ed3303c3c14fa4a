"""The runs: their list, a compound across them, and new ones from the viewer's computer."""

import asyncio
import shutil
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from starlette.datastructures import FormData, UploadFile
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from peakwire.lab.method import Compound
from peakwire.lab.review import Reading, Review, review_path, save_review
from peakwire.model.errors import FileError, PeakwireError, SettingError
from peakwire.model.hints import Hints
from peakwire.web.access import UPLOAD_PATH
from peakwire.web.analysing import check_readable
from peakwire.web.folder import plain_name
from peakwire.web.routes.asking import answer, number, service_of, text_in
from peakwire.web.trend import trend

_MOST_ROWS = 200


async def listing(request: Request) -> Response:
    catalogue = service_of(request).catalogue
    found = await catalogue.search(text_in(request, "search"))
    return answer(
        {
            "runs": [catalogue.row(run) for run in found[:_MOST_ROWS]],
            "found": len(found),
            "compounds": sorted({name for run in found for name in run.compounds}, key=str.casefold),
            "upload_mb": request.app.state.access.upload_bytes >> 20,
        }
    )


async def compound(request: Request) -> Response:
    """Across the runs that are named, or else all that the search finds."""
    found, chosen = (
        await service_of(request).catalogue.search(text_in(request, "search")),
        request.query_params.getlist("run"),
    )
    name = text_in(request, "compound")
    followed = Compound(name) if name else Compound("", number(text_in(request, "time_min"), "the retention time"))
    return answer(trend([run for run in found if not chosen or run.entry.path.name in chosen], followed))


async def upload(request: Request) -> Response:
    """One file, or the files of a vendor's ``folder``. It joins the runs only if it can be read."""
    service = service_of(request)
    async with request.form() as form:
        files = [each for each in form.getlist("files") if isinstance(each, UploadFile)]
        folder, reading = _field(form, "folder"), _reading(form)
        if not files or (files[1:] and not folder):
            raise SettingError("an upload is one file, or the files of one folder: send each by itself")
        with TemporaryDirectory(prefix=".upload-", dir=service.folder.path) as porch:
            draft = Path(porch) / plain_name(folder or files[0].filename or "")
            await asyncio.to_thread(_write, files, draft, is_folder=bool(folder))
            try:
                await service.analyst.reviewing.run(check_readable, draft, reading)
            except PeakwireError as error:
                raise FileError(str(error).replace(str(draft), draft.name)) from error
            place = service.folder.free_path(draft.name)
            if reading != Reading():
                save_review(review_path(place), Review(reading=reading))
            draft.rename(place)
    return answer({"run": place.name})


def _field(form: FormData, name: str) -> str:
    value = form.get(name)
    return value.strip() if isinstance(value, str) else ""


def _reading(form: FormData) -> Reading:
    signal, time_unit, rate = (_field(form, name) for name in ("signal", "time_unit", "rate_hz"))
    modulation = _field(form, "modulation_s").strip().lower()
    period_s = None if not modulation else "auto" if modulation == "auto" else number(modulation, "the modulation")
    Hints(modulation_s=period_s)  # a period that cannot be used is refused before the file is kept
    flow = number(given, "the flow") if (given := _field(form, "flow_ml_min")) else None
    return Reading(signal or None, time_unit or None, number(rate, "the rate") if rate else None, period_s, flow)


def _write(files: Sequence[UploadFile], draft: Path, *, is_folder: bool) -> None:
    if is_folder:
        draft.mkdir()
    for file in files:
        with (draft / plain_name(file.filename or "") if is_folder else draft).open("xb") as copy:
            shutil.copyfileobj(file.file, copy)


ROUTES = [Route("/api/runs", listing), Route("/api/trend", compound), Route(UPLOAD_PATH, upload, methods=["POST"])]

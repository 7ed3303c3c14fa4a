"""Files from the viewer's computer: runs, sample sheets, methods and spectral libraries."""

import asyncio
import hashlib
import shutil
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory

import msgspec
from starlette.datastructures import UploadFile
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from peakwire.lab.method_file import read_method
from peakwire.lab.review import Reading, Review, review_path, save_review
from peakwire.lab.samples import LOST, Sample
from peakwire.lab.sheet import pasted_samples, read_samples
from peakwire.model.errors import FileError, PeakwireError, SettingError
from peakwire.model.hints import Hints
from peakwire.web.access import UPLOAD_PATH
from peakwire.web.analysing import facts_of
from peakwire.web.building import check_library
from peakwire.web.catalogue import facts_key
from peakwire.web.folder import NoSuchRun, plain_name
from peakwire.web.routes.asking import answer, number, service_of, text_in, whole_in
from peakwire.web.routes.queues import open_queue, operator_numbered
from peakwire.web.service import Service
from peakwire.web.wording import for_the_page

_MOST_TEXT_BYTES = 1 << 22  # of a sheet or a method, which the server reads itself


@asynccontextmanager
async def _received(request: Request, most_bytes: int | None = None) -> AsyncIterator[tuple[Path, dict[str, str]]]:
    """One file, or the files of a vendor's ``folder``, not yet among the runs; and the other fields."""
    async with request.form() as form:
        files = [each for each in form.getlist("files") if isinstance(each, UploadFile)]
        fields = {name: value.strip() for name, value in form.items() if isinstance(value, str)}
        folder = "" if most_bytes else fields.get("folder", "")
        if not files or (files[1:] and not folder):
            raise SettingError("an upload is one file, or the files of one folder: send each by itself")
        if most_bytes and (files[0].size or 0) > most_bytes:
            raise SettingError(f"it is over {most_bytes >> 20} MB, which is too much for such a file: choose another")
        with TemporaryDirectory(prefix=".upload-", dir=service_of(request).folder.path) as porch:
            draft = Path(porch) / plain_name(folder or files[0].filename or "")
            await asyncio.to_thread(_write, files, draft, is_folder=bool(folder))
            try:
                yield draft, fields
            except PeakwireError as error:
                raise FileError(str(error).replace(str(draft), draft.name)) from error


def _write(files: Sequence[UploadFile], draft: Path, *, is_folder: bool) -> None:
    if is_folder:
        draft.mkdir()
    for file in files:
        with (draft / plain_name(file.filename or "") if is_folder else draft).open("xb") as copy:
            shutil.copyfileobj(file.file, copy)


def reading_in(fields: Mapping[str, str]) -> Reading:
    signal, time_unit, rate, flow, modulation = (
        fields.get(name, "").strip() for name in ("signal", "time_unit", "rate_hz", "flow_ml_min", "modulation_s")
    )
    period_s = "auto" if modulation.lower() == "auto" else number(modulation, "the modulation") if modulation else None
    Hints(modulation_s=period_s)  # a period that cannot be used is refused before the file is kept
    rate_hz, flow_ml_min = number(rate, "the rate") if rate else None, number(flow, "the flow") if flow else None
    return Reading(signal or None, time_unit or None, rate_hz, period_s, flow_ml_min)


async def run(request: Request) -> Response:
    """It joins the runs only if it can be read."""
    service = service_of(request)
    async with _received(request) as (draft, fields):
        method = service.methods.version(fields["method"]).name if fields.get("method") else ""
        review = Review(reading=reading_in(fields), method=method)
        facts = await service.analyst.reviewing.run(facts_of, draft, review.reading)
        place = service.folder.free_path(draft.name)
        if review != Review():
            save_review(review_path(place), review)
        draft.rename(place)
    service.analyst.cache.keep_summary(facts_key(service.folder.entry(place.name), review.reading), facts)
    return answer({"run": place.name})


async def sheet(request: Request) -> Response:
    """Its rows go to an ``instrument``'s queue, to a ``sequence``, or else to a new one of runs that are there."""
    service, notes = service_of(request), list[str]()
    instrument, sequence = whole_in(request, "instrument"), whole_in(request, "sequence")
    async with _received(request, _MOST_TEXT_BYTES) as (draft, fields):
        samples = None if fields.get("pasted") else await asyncio.to_thread(read_samples, draft, notes)
        with service.sequences.lock:
            if instrument is not None:
                record = open_queue(service, operator_numbered(service, instrument))
            elif sequence:
                record = service.sequences.record(sequence)
            else:
                record = service.sequences.blank(draft.stem, method=service.methods.name_for(""))
            method = service.judge.method_of(record)
            samples = samples or pasted_samples(draft, list(record.columns(method)), notes)
            record.check_units(samples, method)
            is_queue = instrument is not None or service.sequences.is_queue(record)
            samples = [_with_run(service, each, notes, may_wait=is_queue) for each in samples]
            record = service.sequences.put(record.with_samples(samples))
    return answer(
        {
            "sequence": record.number,
            "added": len(samples),
            "notes": [for_the_page(each) for each in dict.fromkeys(notes)],
        }
    )


def _with_run(service: Service, sample: Sample, notes: list[str], *, may_wait: bool) -> Sample:
    """A sheet's files are looked for among the runs, and nowhere else."""
    name = plain_name(sample.file) if sample.file else ""
    try:
        name = name if name == LOST else service.folder.entry(name).path.name
    except NoSuchRun:
        if not may_wait:
            raise SettingError(
                f"{name or sample.name} is not among the runs: add the runs first, and give each row its file"
            ) from None
        notes += ["Its files are not among the runs, so those rows wait for their injections."] * bool(name)
        return replace(sample, file="", name=sample.name or PurePath(name).stem)
    stem, dot, ending = name.partition(".")
    if (service.folder.path / f"{stem} (2){dot}{ending}").exists():
        notes.append(f"{name} was added more than once, and the first was taken: check that this is meant.")
    return replace(sample, file=name)


async def method(request: Request) -> Response:
    async with _received(request, _MOST_TEXT_BYTES) as (draft, _):
        if (found := read_method(draft)).files:
            raise SettingError("it names other files, such as a blank: copy it with them into the runs' methods folder")
        return answer({"name": service_of(request).methods.create(draft.stem, found).name})


async def library(request: Request) -> Response:
    """It is kept under its checksum, so an earlier version of the method goes on finding its own."""
    service = service_of(request)
    version = service.methods.version(text_in(request, "name"))
    async with _received(request) as (draft, _):
        await service.analyst.building.run(check_library, draft)
        with draft.open("rb") as file:
            place = (
                service.methods.folder
                / ".libraries"
                / hashlib.file_digest(file, "sha256").hexdigest()[:12]
                / draft.name
            )
        place.parent.mkdir(parents=True, exist_ok=True)
        draft.replace(place)
    report = msgspec.structs.replace(version.method.report, library=str(place))
    service.methods.save(version, msgspec.structs.replace(version.method, report=report))
    return answer(None)


ROUTES = [
    Route(UPLOAD_PATH, run, methods=["POST"]),
    *(Route(f"{UPLOAD_PATH}/{each.__name__}", each, methods=["POST"]) for each in (sheet, method, library)),
]

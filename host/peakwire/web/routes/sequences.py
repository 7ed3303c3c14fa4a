"""Sequences: their sheets, their results and their reports."""

import asyncio
import dataclasses
from typing import Any, Literal

from msgspec import UNSET, Raw, Struct, UnsetType
from msgspec.structs import replace
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from peakwire.io.export.sheets import to_csv
from peakwire.lab.method import Method
from peakwire.lab.samples import LOST, Sample
from peakwire.lab.sequence_record import Line, SequenceRecord
from peakwire.lab.sheet import sheet_of, with_cell
from peakwire.lab.sheet_columns import Column, column_of
from peakwire.model.errors import SettingError
from peakwire.web import sequence_results
from peakwire.web.folder import plain_name
from peakwire.web.routes.asking import answer, attachment, body_of, service_of, text_in
from peakwire.web.routes.results import PATIENCE_S
from peakwire.web.service import Service


class New(Struct, forbid_unknown_fields=True):
    name: str
    runs: list[str]
    method: str = ""
    standards: bool = False


class Settings(Struct, forbid_unknown_fields=True):
    name: str | UnsetType = UNSET
    method: str | UnsetType = UNSET
    version: int | UnsetType | None = UNSET
    is_removed: bool | UnsetType = UNSET
    column: str | UnsetType = UNSET  # the heading of one to add


class RowEdit(Struct, forbid_unknown_fields=True):
    action: Literal["remove", "up", "down", "repeat", "place"]
    row: int | None = None
    run: str | None = None  # that the row had when its sender saw it; for "place", the run in doubt


def record_in(request: Request) -> SequenceRecord:
    return service_of(request).sequences.record(request.path_params["number"])


async def listing(request: Request) -> Response:
    service = service_of(request)
    return answer(
        {
            "sequences": [_heading(service, each) for each in service.sequences.records()],
            "troubles": service.sequences.troubles,
        }
    )


def _heading(service: Service, record: SequenceRecord) -> dict[str, Any]:
    judged, arriving = service.judge.known(record), service.arriving()
    return {
        key: getattr(record, key) for key in ("number", "name", "instrument", "method", "version", "is_running")
    } | {
        "created": f"{record.created:%Y-%m-%d %H:%M}",
        "rows": len(record.lines),
        "left": len(record.waiting) + sum(each.run in arriving for each in record.lines),
        "passed": judged and judged.passed,
        "failures": judged.failures if judged else 0,
    }


async def sheet(request: Request) -> Response:
    service, record = service_of(request), record_in(request)
    method, arriving = service.judge.method_of(record), service.arriving()
    columns = record.columns(method)

    def row(line: Line) -> dict[str, Any]:
        state = "arriving" if line.run in arriving else {"": "waiting", LOST: "lost"}.get(line.run, "done")
        sample = line.sample
        return {
            "id": line.id,
            "run": line.run,
            "state": state,
            "cells": [_cell(sample, each, method) for each in columns.values()],
        }

    return answer(
        _heading(service, record)
        | {
            "versions": [each.number for each in service.methods.versions(record.method)] if record.method else [],
            "is_queue": service.sequences.is_queue(record),
            "is_removed": record.is_removed,
            "has_standards": any(
                each.run and each.sample.is_standard(method.internal_standards) for each in record.lines
            ),
            "columns": [{"heading": heading, "role": each.role} for heading, each in columns.items()],
            "lines": list(map(row, record.lines)),
        }
    )


def _cell(sample: Sample, column: Column, method: Method) -> str:
    value: str | float | None
    match column.role:
        case "name":
            value = sample.name
        case "type":
            value = sample.role(method)
        case "dilution" | "multiplier":
            value = getattr(sample, column.role)
        case "amounts":
            value = sample.amount_of(column.name)
        case _:
            value = sample.columns.get(column.heading)
    return value if isinstance(value, str) else "" if value is None else f"{value:.12g}"


async def results(request: Request) -> Response:
    """While its runs are being analysed, only how far that has come."""
    judge = service_of(request).judge
    record = judge.as_now(record_in(request))
    if text_in(request, "unless") == (revision := judge.key_of(record)[:16]):
        return answer({"unchanged": True})
    try:
        judged = await asyncio.wait_for(judge.judged(record), PATIENCE_S)
    except TimeoutError:
        return answer({"share_done": judge.prepared.get(record.number, 0)})
    version = judge.version_of(record)
    return answer({"revision": revision, "made_by": version and version.label, "view": Raw(judged.view)})


async def download(request: Request) -> Response:
    service, record, extension = service_of(request), record_in(request), text_in(request, "as")
    if extension == "sheet":
        table = sheet_of(record.samples(service.folder.path), service.folder.path)
        return attachment(to_csv(table), plain_name(f"{record.name.replace('/', ' ')} sheet.csv"))
    if extension not in sequence_results.DOWNLOADS:
        raise SettingError(
            f"there is no download {extension!r}: choose {', '.join(sequence_results.DOWNLOADS)} or sheet"
        )
    judge, analyst = service.judge, service.analyst
    await judge.judged(record := judge.as_now(record))
    made_by = version.label if (version := judge.version_of(record)) else ""
    given = judge.rows_of(record, whole=True), judge.method_of(record), analyst.cache, record.name, made_by, extension
    content = await analyst.reviewing.run(sequence_results.download, *given)
    return attachment(content, plain_name(f"{record.name.replace('/', ' ')}.{extension}"))


async def create(request: Request) -> Response:
    """Of runs that are there, in their order of injection. Those from another sequence bring their rows along."""
    service, asked = service_of(request), await body_of(request, New)
    names = {service.folder.entry(each).path.name for each in asked.runs}
    samples = []
    for run in (each for each in reversed(await service.catalogue.search()) if each.name in names):
        row = (run.setting and run.setting.sample) or Sample(name=run.sample)
        samples.append(dataclasses.replace(row, file=run.name, kind="standard" if asked.standards else row.kind))
    if not (samples and asked.name.strip()):
        raise SettingError("a sequence needs a name, and at least one run")
    method = (
        asked.method and (service.methods.find(asked.method) or service.methods.create(asked.method, Method())).name
    )
    with service.sequences.lock:
        record = service.sequences.put(service.sequences.blank(asked.name.strip(), method=method).with_samples(samples))
    return answer({"sequence": record.number})


async def settle(request: Request) -> Response:
    service, asked = service_of(request), await body_of(request, Settings)
    with service.sequences.lock:
        record = record_in(request)
        is_live = bool(record.waiting) and service.sequences.is_queue(record)
        if asked.name is not UNSET and asked.name.strip():
            record = replace(record, name=asked.name.strip())
        if asked.method is not UNSET:
            record = replace(record, method=asked.method and service.methods.version(asked.method).name, version=None)
            if is_live:
                service.methods.use(record.instrument, record.method)
        if asked.version is not UNSET:
            service.judge.version_of(record := replace(record, version=asked.version))
        if asked.is_removed is not UNSET:
            record = replace(record, is_removed=asked.is_removed, is_running=False)
        if asked.column is not UNSET:
            record = _with_column(record, asked.column, service.judge.method_of(record))
        service.sequences.put(record)
    return answer(None)


def _with_column(record: SequenceRecord, heading: str, method: Method) -> SequenceRecord:
    if not heading.strip() or column_of(heading).role in (
        "file",
        "name",
        "type",
        "dilution",
        "compound",
        "amount",
        "unit",
    ):
        raise SettingError(
            f"{heading!r} cannot head a further column: give one such as weight (mg), lot or caffeine (mg/L)"
        )
    wider = replace(record, headings=(*record.headings, column_of(heading).heading))
    if len(wider.columns(method)) == len(record.columns(method)):
        raise SettingError(f"there is a column for {column_of(heading).name} already")
    return wider


async def edit_row(request: Request) -> Response:
    service, asked = service_of(request), await body_of(request, RowEdit)
    with service.sequences.lock:
        record = record_in(request)
        line = None if asked.action == "place" and asked.row is None else record.line(asked.row or 0)
        if line is None or asked.action == "place":
            _place(service, record, line, asked.run)
        else:
            service.sequences.put(_rearranged(service, record, line, asked))
    return answer(None)


def _place(service: Service, record: SequenceRecord, line: Line | None, run: str | None) -> None:
    if record.unplaced[:1] != (run,):
        raise SettingError("someone has said which row that run is meanwhile: look at the queue again")
    service.sequences.put(record.placing(line))
    if line:
        service.rename(record.unplaced[0], line.sample.name, "its row was chosen after the injection")


async def edit_cells(request: Request) -> Response:
    """Each is a row's id, a heading and its text. All are taken, or none."""
    service, cells = service_of(request), await body_of(request, list[tuple[int, str, str]])
    with service.sequences.lock:
        record, names = record_in(request), {}
        columns = record.columns(service.judge.method_of(record))
        for id, heading, text in cells:
            if not (column := columns.get(heading)):
                raise SettingError(f"there is no column {heading!r} any more: look at the sheet again")
            line = record.line(id)
            record = record.with_sample(line, sample := with_cell(line.sample, column, text))
            if column.role == "name" and line.run not in ("", LOST):
                names[line.run] = sample.name
        for run, name in names.items():
            service.rename(run, name, "")
        service.sequences.put(record)
    return answer(None)


def _rearranged(service: Service, record: SequenceRecord, line: Line, asked: RowEdit) -> SequenceRecord:
    if asked.run not in (None, line.run):
        raise SettingError(f"{line.sample.name} has been injected meanwhile, so it stays as it is")
    if asked.action == "repeat":
        if not service.sequences.is_queue(record):
            raise SettingError("this sequence is no longer an instrument's queue: add the sample there")
        return record.with_samples([line.sample])
    return record.without(line) if asked.action == "remove" else record.moved(line, -1 if asked.action == "up" else 1)


ROUTES = [
    Route("/api/sequences", listing),
    Route("/api/sequences", create, methods=["POST"]),
    Route("/api/sequences/{number:int}", sheet),
    Route("/api/sequences/{number:int}", settle, methods=["POST"]),
    Route("/api/sequences/{number:int}/rows", edit_row, methods=["POST"]),
    Route("/api/sequences/{number:int}/cells", edit_cells, methods=["POST"]),
    Route("/api/sequences/{number:int}/results", results),
    Route("/api/sequences/{number:int}/download", download),
]

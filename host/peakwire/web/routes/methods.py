"""Methods: their list, their versions, and each way of changing one."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import replace
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from peakwire.lab.curve import curve_of
from peakwire.lab.method import Analysis, Method
from peakwire.lab.method_editing import Form, differences, filled_in, form_of, with_peak_named, with_point
from peakwire.lab.method_file import CHOICES, settings_checksum
from peakwire.lab.method_saving import method_as_text
from peakwire.lab.method_shelf import Version
from peakwire.model.errors import PeakwireError, SettingError
from peakwire.model.methods import METHODS
from peakwire.views import curve_wording
from peakwire.views.figures.calibration import curve_panel, residual_panel, standards_panel
from peakwire.views.figures.drawing import colour_of
from peakwire.web import building
from peakwire.web.routes.asking import answer, attachment, body_of, service_of, text_in, whole_in
from peakwire.web.routes.changes import picked_peak
from peakwire.web.routes.results import fresh_job_in
from peakwire.web.routes.runs import use_method
from peakwire.web.service import Service
from peakwire.web.wording import for_the_page


class New(Struct, forbid_unknown_fields=True):
    name: str
    copy_of: str = ""


class PointEdit(Struct, forbid_unknown_fields=True):
    compound: str
    point: int  # its place in the table of standards, from 0
    reason: str = ""


class Named(Struct, forbid_unknown_fields=True):
    peak: int
    name: str
    unit: str = ""
    method: str = ""  # for a run that has none


class Lesson(Struct, forbid_unknown_fields=True):
    method: str
    runs: list[str]


def _version_in(request: Request) -> Version:
    return service_of(request).methods.version(text_in(request, "name"), whole_in(request, "version"))


def listing(request: Request) -> Response:
    service = service_of(request)
    return answer([_heading(service, name) for name in service.methods.names()])


def _heading(service: Service, name: str) -> dict[str, Any]:
    about: dict[str, Any] = {"name": name}
    about["instruments"] = [each.name for each in service.instruments if service.methods.name_for(each.name) == name]
    try:
        version = service.methods.version(name)
    except PeakwireError as error:
        return about | {"trouble": str(error)}
    return about | {
        "version": version.number,
        "saved": f"{version.saved:%Y-%m-%d %H:%M}",
        "compounds": [each.name for each in version.method.compounds],
        "calibrated": sum(each.is_calibrated for each in version.method.compounds),
        "trouble": service.methods.troubles.get(name, ""),
    }


def view(request: Request) -> Response:
    service, shown = service_of(request), _version_in(request)
    versions, heading = service.methods.versions(shown.name), _heading(service, shown.name)
    if text_in(request, "unless") == (revision := f"{shown.number} {hash(str(heading))}"):
        return answer({"unchanged": True})
    history = [
        {"number": each.number, "saved": f"{each.saved:%Y-%m-%d %H:%M}", "checksum": settings_checksum(each.method)}
        | {"changes": list(differences(before.method if before else Method(), each.method))}
        for before, each in zip([None, *versions], versions, strict=False)
    ]
    library = shown.method.report.library
    return answer(
        heading
        | {"revision": revision, "shown": shown.number, "form": form_of(shown.method), "versions": history}
        | {"curves": list(_curves(shown.method)), "library": library and Path(library).name}
        | {"choices": CHOICES | {"method": METHODS}, "groups": [each.name for each in shown.method.groups]}
    )


def _curves(method: Method) -> Iterator[dict[str, Any]]:
    for number, compound in enumerate(method.compounds, 1):
        if curve := curve_of(compound, method):
            yield {
                "compound": compound.name,
                "panels": [
                    each(compound, curve, colour_of(number)).to_json() for each in (curve_panel, residual_panel)
                ],
                "standards": standards_panel(compound, curve).to_json(),
                "left_out": [each in compound.left_out for each in curve_wording.in_order(compound)],
            }


def download(request: Request) -> Response:
    version = _version_in(request)
    text = method_as_text(version.method, service_of(request).methods.file_of(version.name), "", Method())
    return attachment(text.encode(), f"{version.name}.toml")


async def create(request: Request) -> Response:
    shelf, asked = service_of(request).methods, await body_of(request, New)
    method = shelf.version(asked.copy_of).method if asked.copy_of else Method()
    return answer({"name": shelf.create(asked.name, method).name})


async def save(request: Request) -> Response:
    """``version`` is the one that the form was filled in from."""
    service, form, version = service_of(request), await body_of(request, Form), _version_in(request)
    known = {each.name for each in version.method.compounds}
    renamed = {old: new for old, new in form.renamed.items() if old in known}
    return _saved(service, version, filled_in(version.method, form), renamed)


async def restore(request: Request) -> Response:
    service, version = service_of(request), _version_in(request)
    return _saved(service, service.methods.version(version.name), version.method)


async def leave_out(request: Request) -> Response:
    asked, version = await body_of(request, PointEdit), _version_in(request)
    points = [curve_wording.in_order(each) for each in version.method.compounds if each.name == asked.compound]
    if not (points and 0 <= asked.point < len(points[0])):
        raise SettingError(f"{asked.compound} has no such point: look at its curve again")
    changed = with_point(version.method, asked.compound, points[0][asked.point], asked.reason)
    return _saved(service_of(request), version, changed)


async def name_peak(request: Request) -> Response:
    """In the run's method. A run that has none, or that its method does not suit, is given the one that is named."""
    service, asked, job = service_of(request), await body_of(request, Named), await fresh_job_in(request)
    summary, run = await service.analyst.summary(job), job.path.name
    own, record = picked_peak(summary, asked.peak)["name"], service.sequence_of(run, whole_in(request, "sequence"))
    if (version := job.version) and not asked.method:
        if summary["unsuited"] or not job.made_by:
            raise SettingError(f"{version.name} was not used for this result: name the peak in another method")
        if version is not service.methods.version(version.name):
            raise SettingError(f"this sequence keeps {version.label}: first let it use the newest version")
        named = with_peak_named(version.method, summary["peaks"], asked.peak, asked.name, asked.unit.strip())
        is_renamed = own and own not in (each.name for each in named.compounds)
        return _saved(service, version, named, renamed={own: asked.name.strip()} if is_renamed else None)
    known = service.methods.find(asked.method)
    signal = job.signal if service.folder.entry(run).signals[1:] else None
    channel = text_in(request, "channel") or None
    method = known.method if known else Method(analysis=Analysis(signal=signal, channel=channel))
    bare = [each | {"name": None} for each in summary["peaks"]]
    version = _kept(
        service, known, asked.method, with_peak_named(method, bare, asked.peak, asked.name, asked.unit.strip())
    )
    if record:
        service.sequences.edit(record.number, lambda each: replace(each, method=version.name, version=None))
    else:
        use_method(service, [run], version.name)
    return _told(version)


async def learn(request: Request) -> Response:
    service, asked = service_of(request), await body_of(request, Lesson)
    before, runs = service.methods.find(asked.method), [service.folder.entry(each).path for each in asked.runs]
    service.methods.file_of(before.name if before else asked.method.strip())  # a bad name is refused before the work
    method, notes = await service.analyst.building.run(building.learnt, runs, before.method if before else Method())
    version = _kept(service, before, asked.method, method)
    use_method(service, asked.runs, version.name)
    return _told(version, notes)


async def progress(request: Request) -> Response:
    return answer({"done": service_of(request).analyst.building.share_done})


def _kept(service: Service, before: Version | None, name: str, method: Method) -> Version:
    return service.methods.save(before, method) if before else service.methods.create(name, method)


def _saved(service: Service, before: Version, method: Method, renamed: dict[str, str] | None = None) -> Response:
    """``renamed`` has new names by old ones. The sheets of the sequences that follow it get those, and their units."""
    version = service.methods.save(before, method)
    pairs = [(before.method.compound(old), method.compound(new)) for old, new in (renamed or {}).items()]
    with service.sequences.lock:
        for record in service.sequences.records():
            for old, new in pairs if (record.method, record.version) == (version.name, None) else ():
                if (old.name, old.unit) != (new.name, new.unit):
                    record = service.sequences.put(record.with_compound(old, new))
    return _told(version)


def _told(version: Version, notes: list[str] | None = None) -> Response:
    return answer({"name": version.name, "version": version.number, "notes": list(map(for_the_page, notes or ()))})


ROUTES = [
    Route("/api/methods", listing),
    Route("/api/methods", create, methods=["POST"]),
    Route("/api/methods/learn", learn, methods=["POST"]),
    Route("/api/methods/progress", progress),
    Route("/api/method", view),
    Route("/api/method", save, methods=["POST"]),
    Route("/api/method/download", download),
    Route("/api/method/restore", restore, methods=["POST"]),
    Route("/api/method/point", leave_out, methods=["POST"]),
    Route("/api/method/peak", name_peak, methods=["POST"]),
]

"""Calibrating a method from a sequence's standards. The curves are used only once they are accepted."""

from pathlib import Path

from msgspec.structs import replace
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from peakwire.lab.curve import curve_of
from peakwire.lab.limits import curve_checks
from peakwire.lab.method import Method
from peakwire.model.errors import SettingError
from peakwire.views.figures import Table
from peakwire.web import building
from peakwire.web.routes.asking import answer, service_of
from peakwire.web.routes.sequences import record_in
from peakwire.web.wording import for_the_page

_POOR_PERCENT = 20  # of read-back error


async def propose(request: Request) -> Response:
    service, record = service_of(request), record_in(request)
    if not record.method:
        raise SettingError("this sequence has no method to calibrate: choose one")
    before, arriving = service.methods.version(record.method), service.arriving()
    samples = [each for each in record.samples(service.folder.path) if Path(each.file).name not in arriving]
    record.check_units(samples, before.method)
    method, notes = await service.analyst.building.run(building.calibrated, samples, before.method)
    service.proposed[record.number] = before, method
    table, doubts = _appraisal(before.method, method)
    return answer({"table": table.to_json(), "doubts": doubts, "notes": list(map(for_the_page, notes))})


def _appraisal(before: Method, method: Method) -> tuple[Table, list[str]]:
    old = {each.name: len(each.points) for each in before.compounds}
    curves = {each.name: curve for each in method.compounds if (curve := curve_of(each, method))}
    worst = {
        name: max(abs(e) if e is not None else 100 for e in each.read_back_errors) for name, each in curves.items()
    }
    columns = {
        "Compound": list(curves),
        "Points": [str(each.amounts.size) for each in curves.values()],
        "r": ["–" if each.r is None else f"{each.r:.5f}" for each in curves.values()],
        "Worst read-back error": [f"{each:.1f}%" for each in worst.values()],
    }
    doubts = [
        f"A standard of {name} is {error:.0f}% off its curve. Check the amounts and dilutions, or try a weight of 1/x."
        for name, error in worst.items()
        if error > _POOR_PERCENT
    ]
    doubts += [
        f"{name} would have too few points to show how well its curve fits, and it has {old[name]} now."
        for name, each in curves.items()
        if not each.spare_points and old.get(name, 0) > each.amounts.size
    ]
    doubts += [
        f"The curve of {each.compound} fails a limit of the method." for each in curve_checks(method) if not each.passed
    ]
    return Table.of(columns, words=("Compound",)), list(dict.fromkeys(doubts))


async def accept(request: Request) -> Response:
    """It does not reach back: other sequences that are finished keep the old curves."""
    service, record, kept = service_of(request), record_in(request), []
    if record.number not in service.proposed:
        raise SettingError("these curves are no longer available: calibrate again")
    before, method = service.proposed.pop(record.number)
    version = service.methods.save(before, method)
    has_lost_curves = version is not before and any(each.points for each in before.method.compounds)
    with service.sequences.lock:
        service.sequences.edit(record.number, lambda each: replace(each, version=None))
        for other in service.sequences.records() if has_lost_curves else ():
            follows = other.number != record.number and (other.method, other.version) == (before.name, None)
            if follows and other.lines and not other.waiting:
                kept.append(service.sequences.put(replace(other, version=before.number)).name)
    return answer({"name": version.name, "version": version.number, "kept": kept})


ROUTES = [
    Route("/api/sequences/{number:int}/calibration", propose, methods=["POST"]),
    Route("/api/sequences/{number:int}/calibration/accept", accept, methods=["POST"]),
]

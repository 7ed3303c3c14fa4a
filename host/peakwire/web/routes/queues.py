"""An instrument's queue, which is the newest of its sequences."""

from itertools import count
from typing import Any

from msgspec import Struct
from msgspec.structs import replace
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from peakwire.lab.review import now
from peakwire.lab.samples import Sample
from peakwire.lab.sequence_record import Line, SequenceRecord, check_name
from peakwire.model.errors import LinkError, SettingError
from peakwire.web.operating import Operator
from peakwire.web.routes.asking import answer, body_of, service_of
from peakwire.web.service import Service

_SHOWN = 60  # of the rows that wait


class Added(Struct, forbid_unknown_fields=True):
    name: str
    first: bool = False
    seen: str | None = None  # the instrument's latest run when the typing began; empty if it had made none
    for_run: str = ""  # it names this run, which has begun without a row


class Chosen(Struct, forbid_unknown_fields=True):
    method: str


def operator_numbered(service: Service, number: int) -> Operator:
    if not 0 <= number < len(service.operators):
        raise SettingError(f"the station has no instrument {number + 1}: reload the page")
    return service.operators[number]


def operator_in(request: Request) -> Operator:
    return operator_numbered(service_of(request), int(request.path_params["number"]))


def open_queue(service: Service, operator: Operator, *, afresh: bool = False) -> SequenceRecord:
    """To add rows to. A new day, or another method, begins a new sequence once the last has been worked through."""
    name, queue = operator.instrument.name, operator.queue
    if not operator.instrument.is_known:
        raise LinkError(f"nothing has been heard from {name} yet, so it has no queue: connect it first")
    if service.has_twins(name):
        raise SettingError(f"two instruments are called {name}: give each a name of its own in its set-up")
    method = service.methods.name_for(name)
    if queue and (queue.unplaced or len(queue.waiting) == len(queue.lines) or (queue.waiting and not afresh)):
        return queue
    if queue and not afresh and (queue.method, queue.version) == (method, None):
        is_today = max(each.added for each in queue.lines).date() == now().date()
        if is_today or queue.is_running:
            return queue
    taken = {each.name for each in service.sequences.records()}
    titles = (f"{name}, {now():%Y-%m-%d}{f' ({n})' * (n > 1)}" for n in count(1))
    return service.sequences.blank(next(each for each in titles if each not in taken), name, method)


def queue_view(queue: SequenceRecord | None) -> dict[str, Any] | None:
    def row(line: Line) -> dict[str, Any]:
        return {"id": line.id, "name": line.row.get("name", ""), "type": line.row.get("kind", "")}

    if queue is None:
        return None
    return {
        "number": queue.number,
        "name": queue.name,
        "is_running": queue.is_running,
        "done": len(queue.lines) - len(waiting := queue.waiting),
        "left": len(waiting),
        "waiting": list(map(row, waiting[:_SHOWN])),
        "unplaced": queue.unplaced,
    }


async def add(request: Request) -> Response:
    """If a run without a name has begun meanwhile, nothing is added: the sender must say which run is meant."""
    service, operator, asked = service_of(request), operator_in(request), await body_of(request, Added)
    check_name(name := asked.name.strip(" "))
    with service.sequences.lock:
        queue, run = open_queue(service, operator), operator.instrument.run
        if asked.for_run:
            before = next(iter(queue.waiting), None)
            queue = queue.with_samples([Sample(name=name, file=service.folder.entry(asked.for_run).path.name)], before)
            service.rename(asked.for_run, name, "it was named just after the injection")
        elif (
            run
            and asked.seen not in (None, run.path.name)
            and not service.catalogue.listed(run.path.name).sample
            and not queue.unplaced
        ):
            return answer({"began": run.path.name})
        else:
            queue = queue.with_samples([Sample(name=name)], next(iter(queue.waiting), None) if asked.first else None)
        service.sequences.put(queue)
    return answer({"row": queue.lines_made})


async def example(request: Request) -> Response:
    service, operator = service_of(request), operator_in(request)
    if not operator.simulated:
        raise SettingError("only a simulated instrument has example samples")
    with service.sequences.lock:
        service.sequences.put(open_queue(service, operator).with_samples(operator.simulated.example()))
    return answer(None)


async def afresh(request: Request) -> Response:
    """The rows that wait go over to the new sequence."""
    service, operator = service_of(request), operator_in(request)
    with service.sequences.lock:
        old, new = operator.queue, open_queue(service, operator, afresh=True)
        if old and old.number != new.number:
            kept = {key: getattr(old, key) for key in ("lines_made", "headings", "is_running", "last")}
            service.sequences.put(replace(new, lines=tuple(old.waiting), **kept))
            service.sequences.put(replace(old, lines=tuple(each for each in old.lines if each.run), is_running=False))
    return answer(None)


async def choose_method(request: Request) -> Response:
    """For its runs from now on, and so for a sequence that is still under way."""
    service, operator, chosen = service_of(request), operator_in(request), await body_of(request, Chosen)
    if not operator.instrument.is_known:
        raise LinkError(f"nothing has been heard from {operator.instrument.name} yet: connect it first")
    service.methods.use(operator.instrument.name, chosen.method)
    if (queue := operator.queue) and (queue.waiting or not queue.lines):
        service.sequences.edit(queue.number, lambda record: replace(record, method=chosen.method, version=None))
    return answer(None)


ROUTES = [
    Route("/api/instruments/{number:int}/queue", add, methods=["POST"]),
    Route("/api/instruments/{number:int}/queue/example", example, methods=["POST"]),
    Route("/api/instruments/{number:int}/queue/afresh", afresh, methods=["POST"]),
    Route("/api/instruments/{number:int}/method", choose_method, methods=["POST"]),
]

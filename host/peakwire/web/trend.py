"""One compound across runs: by its name, or else by its retention time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from peakwire.flags import DOUBTS
from peakwire.io.json_result import peak_to_json
from peakwire.lab.following import followed
from peakwire.lab.limits import limits_on
from peakwire.views.figures import Table
from peakwire.views.figures.peak_list import spoken
from peakwire.views.figures.trend import Dot, trend_figure
from peakwire.views.wording import rounded
from peakwire.web.analysing import briefly
from peakwire.web.cache import ResultCache
from peakwire.web.catalogue import Listed
from peakwire.web.jobs import KeyedJob

Found = dict[str, Any] | None  # a peak, as in a run's JSON


def by_time(jobs: Sequence[KeyedJob], cache: ResultCache, time_min: float, picked_in: str) -> list[Found]:
    """In a worker."""
    runs = {job.path.name: briefly(job, cache).findings for job in jobs}
    peaks = followed(list(runs.values()), time_min, runs.get(picked_in))
    return [peak_to_json(peak) | {"spectrum": None} if peak else None for peak in peaks]


def trend(runs: Sequence[Listed], peaks: Sequence[Found], compound: str) -> dict[str, Any]:
    """``runs`` are oldest first. Amounts are followed if any run has one, and otherwise areas."""
    quantity = "amount" if any(peak and peak["amount"] is not None for peak in peaks) else "area"
    limits = _limits(runs, peaks, compound) if quantity == "amount" else (None, None)
    dots = [
        _dot(place, run, peak, quantity)
        for place, (run, peak) in enumerate(zip(runs, peaks, strict=True), 1)
        if peak and peak[quantity] is not None
    ]
    shown = {each.place for each in dots}
    return {
        "figure": trend_figure(dots, quantity, "runs, in order of injection", limits),
        "table": _spread(dots, quantity).to_json(),
        "found": len(dots),
        "absent": [run.sample or run.name for place, run in enumerate(runs, 1) if place not in shown],
    }


def _dot(place: int, run: Listed, peak: dict[str, Any], quantity: str) -> Dot:
    unit = peak["amount_unit"] if quantity == "amount" else f"{(run.found or {}).get('unit') or 'signal'}·s"
    about = run.sample or run.name, f"at {peak['time_min']:.3f} min", run.when, ", ".join(map(spoken, peak["flags"]))
    is_in_doubt = bool((DOUBTS | {"below_lod", "below_loq"}).intersection(peak["flags"]))
    return Dot(
        place, peak[quantity], unit, peak[f"{quantity}_interval"], about, (run.name, peak["time_min"]), is_in_doubt
    )


def _limits(runs: Sequence[Listed], peaks: Sequence[Found], compound: str) -> tuple[float | None, float | None]:
    """Only if they are the same for all the runs."""
    methods = [run.job.method for run, peak in zip(runs, peaks, strict=True) if peak and run.job]
    bounds = {
        next((limit.bounds("amount") for name, limit in limits_on(each, "amount") if name == compound), (None, None))
        for each in methods
    }
    return bounds.pop() if len(bounds) == 1 else (None, None)


def _spread(dots: Sequence[Dot], quantity: str) -> Table:
    units = list(dict.fromkeys(each.unit for each in dots))
    series = [np.array([each.value for each in dots if each.unit == unit]) for unit in units]
    times_min = [[each.leads_to[1] or 0 for each in dots if each.unit == unit] for unit in units]
    columns = {
        "Runs": [str(each.size) for each in series],
        "Retention (min)": [f"{min(each):.3f} to {max(each):.3f}" for each in times_min],
        f"Mean {quantity}": [rounded(each.mean()) for each in series],
        "Lowest": [rounded(each.min()) for each in series],
        "Highest": [rounded(each.max()) for each in series],
        "Unit": units,
        "RSD %": [f"{100 * x.std(ddof=1) / abs(x.mean()):.2f}" if x.size > 1 and x.mean() else "" for x in series],
    }
    return Table.of(columns, words=("Unit",))

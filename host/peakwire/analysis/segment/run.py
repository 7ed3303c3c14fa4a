"""The steps of the front end, in order: noise, stretches, layers, the baseline, clusters, and notes on them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from peakwire.analysis.noise import measure_noise
from peakwire.analysis.segment import by_hand, tuning
from peakwire.analysis.segment.clusters import make_cluster, pieces_of
from peakwire.analysis.segment.floors import CHANNELS, TIME, TRACE, Floor
from peakwire.analysis.segment.ladder import smoothed
from peakwire.analysis.segment.layers import Peeled, peel, with_few_ion_peaks
from peakwire.analysis.segment.stretches import Stretch, in_blocks, parts_of, stretches_of
from peakwire.model.channels import reporting_weights
from peakwire.model.chromatogram import Chromatogram, EdgeLog, Floats
from peakwire.model.cluster import Cluster
from peakwire.model.errors import FileError
from peakwire.model.hints import Event, Hints, Override
from peakwire.model.results import Baseline


@dataclass(frozen=True)
class Segments:
    clusters: list[tuple[Cluster, Override | None]]  # in order of time, each with the override that drew it
    baseline: Baseline
    notes: list[str]


@dataclass
class _Findings:
    clusters: list[tuple[Cluster, Override | None]] = field(default_factory=list)
    baselines: list[tuple[Floats, Floats, Floats]] = field(default_factory=list)  # for each stretch, as `Baseline`
    humps: list[Cluster] = field(default_factory=list)
    spikes_s: list[float] = field(default_factory=list)
    used: list[Override | Event] = field(default_factory=list)


Surveyed = tuple[Stretch, Peeled]


def survey(run: Chromatogram) -> Iterator[Surveyed]:
    """The costly part, which hangs on no hint and on no reported channel."""
    if run.time_s.size < tuning.FEWEST_SCANS:
        return
    counted = run.detector == "ions"
    for part in parts_of(run.signal) if counted else [slice(None)]:
        noise = measure_noise(run.signal[part], counted=counted)
        for stretch in stretches_of(run.time_s[part], run.signal[part], noise):
            has_ions = counted and len(run.channels) > 1
            yield stretch, with_few_ion_peaks(stretch, peel(stretch)) if has_ions else peel(stretch)
            del stretch


def segment(run: Chromatogram, surveyed: Iterable[Surveyed], reported: Floats, hints: Hints) -> Segments:
    """``reported`` weighs the channels into the trace that areas are given on."""
    if run.time_s.size < tuning.FEWEST_SCANS and run.edge is None:
        raise FileError(
            f"the run is too short: it has {run.time_s.size} points, and peaks need at least {tuning.FEWEST_SCANS}"
        )
    found = _findings(run, surveyed, reported, hints)
    if run.edge is None and not found.clusters and not hints.events and _is_undersampled(run.signal @ reported):
        raise FileError("the peaks have too few points to tell them from noise: record the run at a higher rate")
    notes = [*_notes(found, hints)]
    if run.edge is not None and (unsent := _unsent(run, run.edge, reported, hints, found)):
        times = _listed([float(each.time_s[np.abs(each.trace).argmax()]) for each, _ in unsent])
        if np.ptp(reported):
            notes.append(f"Only the mean of the channels was sent for the peaks at {times}: report on it to list them.")
        else:
            found.clusters += unsent
    empty = np.zeros(0), np.zeros((0, reported.size), np.float32), np.zeros(0)
    baseline = Baseline(*map(np.concatenate, zip(empty, *found.baselines, strict=True)))
    return Segments(sorted(found.clusters, key=lambda each: each[0].time_s[each[0].core][0]), baseline, notes)


def _findings(run: Chromatogram, surveyed: Iterable[Surveyed], reported: Floats, hints: Hints) -> _Findings:
    found = _Findings()
    for each in surveyed:
        _add_stretch(found, run, *each, reported, hints)
        del each  # before the next is made
    return found


def _add_stretch(
    found: _Findings, run: Chromatogram, stretch: Stretch, peeled: Peeled, reported: Floats, hints: Hints
) -> None:
    """What is set by hand lists the peaks within its limits. All others are listed as they would be without it."""
    width = round(np.median([floor.span.width for floor in peeled.floors] or [tuning.BUNCHED_WIDTH_SCANS]))
    baseline = in_blocks(lambda rows: smoothed(rows, width), peeled.rest, width, np.empty_like(peeled.rest))
    baseline[:, TIME] = peeled.rest[:, TIME]
    overrides = {each: scans for each in hints.overrides if (scans := by_hand.scans_of(stretch, each))}
    events = {
        each: scans for each in hints.events if each.draws_baseline and (scans := by_hand.scans_of(stretch, each))
    }

    def add(floor: Floor, code: str, *taken: Override | Event) -> None:
        left_out = [Event("no_integration", each.start_min, each.end_min) for each in taken]
        for piece in pieces_of(floor):
            cluster = replace(
                make_cluster(stretch, piece, reported),
                events=(*_left_by_skims(piece, peeled, reported), *hints.events, *left_out),
                baseline_code=code or "T" * _rides(piece, peeled),
                method="drop" if code else None,
            )
            found.clusters.append((cluster, None))
        if code != "T":
            floor.lay(baseline)

    for floor in peeled.floors:
        add(floor, "", *events, *overrides)
    for event, scans in events.items():
        for floor, code in by_hand.event_floors(stretch, peeled, baseline.copy(), scans, event):
            add(floor, code, *event.outside, *overrides)
    for override, scans in overrides.items():
        drawn_on = reporting_weights(run, override.levels_on) if override.levels_on and reported.size > 1 else reported
        floor = by_hand.overridden(stretch, peeled, scans, override, drawn_on)
        found.clusters.append((make_cluster(stretch, floor, reported, every_scan=bool(override.splits_min)), override))
        floor.lay(baseline)
    points = baseline[np.append(np.arange(0, len(baseline) - 1, max(width // (2 if stretch.is_wide else 4), 1)), -1)]
    found.baselines.append(
        (points[:, TIME].copy(), points[:, CHANNELS].astype(stretch.kept_as), points[:, CHANNELS] @ reported)
    )
    found.humps += [make_cluster(stretch, piece, reported) for hump in peeled.humps for piece in pieces_of(hump)]
    found.spikes_s += list(stretch.spikes_s)
    found.used += [*events, *overrides]


def _rides(floor: Floor, peeled: Peeled) -> bool:
    """It stands on another peak, and not on the baseline."""
    main = floor.span.main
    lift = floor.level[main.apex - floor.scans.start, TRACE] - peeled.rest[main.apex, TRACE]
    return bool(lift > tuning.CALM_SHARE * main.height)


def _left_by_skims(floor: Floor, peeled: Peeled, reported: Floats) -> Iterator[Event]:
    """A skim leaves a little of a rider's spectrum in its parent, and of the parent's in it. These are no compounds."""
    if reported.size > 1 and _rides(floor, peeled):
        apexes = [each.apex - floor.scans.start for each in floor.span.summits]
        yield Event("least_height", value=tuning.CALM_SHARE * np.abs(floor.above[apexes, CHANNELS] @ reported).min())
    for rider in peeled.floors if reported.size > 1 else ():
        own, time_min = rider.span, rider.level[:, TIME] / 60
        if floor.span.start < own.main.apex < floor.span.end and own.area < tuning.RIDER_AREA * floor.span.area:
            height = float(np.abs(rider.above[:, CHANNELS] @ reported).max())
            start_min, end_min = np.interp(
                [own.main.start, own.main.end], range(rider.scans.start, rider.scans.stop), time_min
            )
            if all(not own.main.start <= each.apex <= own.main.end for each in floor.span.summits):
                yield Event("least_height", start_min, end_min, tuning.PART_SHARE * height)


def _unsent(
    run: Chromatogram, edge: EdgeLog, reported: Floats, hints: Hints, found: _Findings
) -> list[tuple[Cluster, Override | None]]:
    """A slow link sends all channels only around the instrument's own peaks, and their mean throughout.

    The mean has no part in the areas of what was sent, since an export lacks it.
    """
    start_s, end_s = np.multiply(hints.time_range_min or (-np.inf, np.inf), 60)
    kept = (start_s <= edge.time_s) & (edge.time_s <= end_s)
    if kept.sum() <= run.time_s.size or hints.blank or hints.channel_range:
        return []
    mean = Chromatogram(edge.time_s[kept], edge.summary[kept])
    tops = np.reshape([(*each.time_s[each.core][[0, -1]], each.width_s) for each, _ in found.clusters], (-1, 3))

    def is_missed(cluster: Cluster, override: Override | None) -> bool:
        apex_s = cluster.time_s[np.abs(cluster.trace).argmax()]
        was_sent = np.isin(mean.time_s[np.abs(mean.time_s - apex_s) <= cluster.width_s], run.time_s).all()
        is_listed = (
            (tops[:, 0] <= apex_s) & (apex_s <= tops[:, 1]) & (tops[:, 2] > cluster.width_s / tuning.BROAD_TIMES)
        )
        return not (was_sent or is_listed.any() or override in found.used)

    return [
        each for each in _findings(mean, survey(mean), reported.sum(keepdims=True), hints).clusters if is_missed(*each)
    ]


def _notes(found: _Findings, hints: Hints) -> Iterator[str]:
    if found.spikes_s:
        yield f"Spikes or dropouts were bridged at {_listed(found.spikes_s)}."
    total = sum(abs(each.durations_s @ each.trace) for each, _ in found.clusters)
    for hump in found.humps:
        area, apex_min = hump.durations_s @ hump.trace, hump.time_s[hump.trace.argmax()] / 60
        if area > tuning.NOTED_SHARE * total and not any(
            each.start_min < apex_min < each.end_min for each in found.used
        ):
            start_min, end_min = hump.time_s[hump.core][[0, -1]] / 60
            yield (
                f"A hump at {apex_min:.3f} min, with an area of about {float(f'{area:.2g}'):g}, was treated as "
                f"baseline. If it is a peak, force a baseline from {start_min:.2f} to {end_min:.2f} min."
            )
    drawn: list[Override | Event] = [*hints.overrides, *(each for each in hints.events if each.draws_baseline)]
    for each in drawn:
        if each not in found.used:
            what = "override" if isinstance(each, Override) else "event"
            yield f"The {what} of {each.start_min:g} to {each.end_min:g} min holds too few scans."


def _listed(times_s: list[float]) -> str:
    times = ", ".join(f"{time_s / 60:.3f}" for time_s in times_s[:5]) + (", …" if times_s[5:] else "")
    return f"{times} min ({len(times_s)} in all)"


def _is_undersampled(trace: Floats) -> bool:
    """Peaks of a point or two swing back faster than noise does, and unlike hum they swing up more than down."""
    swing = trace - np.polyval(np.polyfit(np.arange(trace.size), trace, 1), np.arange(trace.size))
    if trace.size < 30 or swing.std() <= 1e-9 * np.abs(trace).max():
        return False
    swing /= swing.std()
    return bool(min(np.mean(swing[lag:] * swing[:-lag]) for lag in (1, 2)) < -0.6 and np.mean(swing**3) > 0.3)

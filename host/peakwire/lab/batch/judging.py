"""From a sequence's resolved runs to its rows: names in their order, then curves, amounts and verdicts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from msgspec.structs import replace as with_fields

from peakwire.lab.amounts import notes_on_volumes
from peakwire.lab.assay import assay, measured, named
from peakwire.lab.batch.journal import Resolved
from peakwire.lab.batch.listing import stem_of
from peakwire.lab.batch.outcomes import explained
from peakwire.lab.batch.recalibration import drift_checks, recalibrated, sets_of
from peakwire.lab.batch.rows import Batch, Calibrated, Row
from peakwire.lab.findings import Findings
from peakwire.lab.limits import curve_checks, limits_on
from peakwire.lab.method import Method
from peakwire.lab.recurring import names_by_time, tracks_of
from peakwire.lab.samples import Sample
from peakwire.lab.sheet_columns import column_of
from peakwire.model.checks import Check
from peakwire.model.errors import PeakwireError, SettingError
from peakwire.model.results import Peak

LEAST_SHARE = 0.01  # of a run's area, for a peak without a name to be given a column
_NEEDED = {
    "recovery": "no control states an amount of it",
    "blank": "there is no blank",
    "blank_percent": "there is no blank",
}

_Placed = tuple[int, Check]


class Judging:
    """It is given the runs in their order."""

    def __init__(self, samples: Sequence[Sample], method: Method, notes: list[str]) -> None:
        self._samples, self._method, self._notes = list(samples), method, notes
        self._resolved: list[Resolved | Exception] = []
        self._named: dict[int, Findings] = {}
        self._drift = 1.0
        self._drifts_before: dict[int, float] = {}
        is_tested = any(each.role(method) == "suitability" for each in samples)
        self._waits = not method.compounds or method.limits or is_tested or method.calibration.recalibrate != "none"

    @property
    def count(self) -> int:
        return len(self._resolved)

    def add(self, outcome: Resolved | Exception) -> Row | None:
        """Its row, if the runs after it cannot change that."""
        place = self.count
        self._resolved.append(outcome)
        if self._method.compounds:
            self._name(place)
        return None if self._waits else self._row(place, self._method, {})

    def batch(self) -> Batch:
        if not self._method.compounds:
            self._name_by_time()
        method, samples, notes = self._method, self._samples, self._notes
        notes += notes_on_volumes(samples, method)
        is_used = method.calibration.recalibrate != "none" or any(limits_on(method, "drift"))
        sets = sets_of(samples, self._named, method, notes) if is_used else []
        notes += self._notes_on_recalibration({name for each in sets for name in each.points})
        units = {
            each.name: unit for sample in samples for each in method.compounds if (unit := sample.unit_of(each.name))
        }
        methods = [recalibrated(method, sets, place, units) for place in range(self.count)]
        stand_ins = self._usual_internal_standards()
        rows = [self._row(place, each, stand_ins) for place, each in enumerate(methods)]
        spans = [list(places) for _, places in groupby(range(self.count), methods.__getitem__)]
        calibrations = tuple(Calibrated(methods[span[0]], span[0], span[-1]) for span in spans)
        batch = self._with_suitability(Batch(method, _with_recurring(rows, self._named), (), calibrations))
        checks = [*_curve_checks(batch), *drift_checks(method, sets, samples), *_rsd_checks(batch), *_untested(batch)]
        return replace(_with_checks(batch, checks), notes=tuple(dict.fromkeys(notes)))

    def _name(self, place: int) -> None:
        if isinstance(resolved := self._resolved[place], Resolved):
            try:
                notes = list(resolved.findings.notes)
                self._samples[place] = self._samples[place].over(resolved.findings.run.sheet_row, notes)
                self._named[place] = named(replace(resolved.findings, notes=tuple(notes)), self._method, self._drift)
                self._drifts_before[place], self._drift = self._drift, self._named[place].drift
            except Exception as error:
                self._resolved[place] = error

    def _name_by_time(self) -> None:
        runs = [(each.findings.peaks, each.findings.run) for each in self._resolved if isinstance(each, Resolved)]
        tracks = tracks_of(runs, LEAST_SHARE, 1)
        compounds = (with_fields(t.compound, name=n) for t, n in zip(tracks, names_by_time(tracks), strict=True))
        self._method = with_fields(self._method, compounds=tuple(compounds))
        self._notes += ["The runs were aligned, and peaks are named by their times."] * bool(tracks)
        for place in range(self.count):
            self._name(place)

    def _notes_on_recalibration(self, held: set[str]) -> list[str]:
        method = self._method
        if method.calibration.recalibrate == "none":
            return []
        if not held:
            raise SettingError("the method recalibrates, and no standard was measured: give a sheet that has some")
        kept = [each.name for each in method.compounds if each.points and each.name not in held]
        return [f"No standard holds {name}, so it keeps the method's curve." for name in kept]

    def _usual_internal_standards(self) -> dict[str, Peak]:
        """For a blank without them, whose carry-over must still be held against its limit."""
        usual = {}
        for name in self._method.internal_standards if self._method.limits else ():
            peaks = (
                each.named.get(name)
                for n, each in self._named.items()
                if self._samples[n].role(self._method) != "blank"
            )
            if found := sorted(filter(None, peaks), key=lambda peak: abs(peak.area)):
                usual[name] = replace(found[len(found) // 2], flags=())
        return usual

    def _row(self, place: int, method: Method, usual: Mapping[str, Peak]) -> Row:
        sample, resolved = self._samples[place], self._resolved[place]
        role, compounds = sample.role(method), {each.name.casefold() for each in method.compounds}
        others = {name: value for name, value in sample.amounts.items() if name.casefold() not in compounds}
        columns = {**sample.columns, **{_heading(name, sample): value for name, value in others.items()}}
        telling = sorted((key, str(value)) for key, value in columns.items() if column_of(key).role != "bookkeeping")
        solution = (
            (sample.name, role, sample.dilution, *sorted(sample.amounts.items()), *telling) if sample.name else ()
        )
        row = Row(
            sample.name or stem_of(sample.file),
            sample.file,
            type=role,
            dilution=float(sample.dilution),
            columns=columns,
            solution=solution,
        )
        if isinstance(resolved, Exception):
            return replace(row, error=explained(resolved, sample.file))
        own = self._named[place].named
        lacking = {
            n: peak
            for n, peak in usual.items()
            if role == "blank" and abs(own[n].area if n in own else 0) < abs(peak.area) / 2
        }
        try:
            found = measured(self._named[place], method, sample, lacking)
        except Exception as error:
            return replace(row, error=explained(error, sample.file))
        name = found.run.sample or row.sample
        return replace(
            row,
            sample=name,
            peaks=found.peaks,
            unit=found.run.unit,
            channel=found.channel,
            checksum=found.run.checksum,
            notes=(
                *found.notes,
                *(f"{each} was not found, so its usual response in the sequence was used." for each in lacking),
            ),
            injected=found.run.injected,
            groups=found.groups,
            checks=tuple(replace(check, sample=name) for check in found.checks),
            sketch=resolved.sketch,
            shortfall=found.run.shortfall,
            not_reached=found.not_reached,
            drift=self._drifts_before[place],
        )

    def _with_suitability(self, batch: Batch) -> Batch:
        """Its figures need the scans, so these few runs are analysed again."""
        places = [place for place, row in enumerate(batch.rows) if row.type == "suitability"]
        if not places:
            if self._method.limits and self._method.suitability.limits:
                self._notes.append("Suitability was not tested, since no row of the sheet has that type.")
            return batch
        from peakwire.lab.suitability import check_suitability  # slow to load

        try:
            drifts = {place: self._named[place].drift if place in self._named else 1 for place in places}
            results = [
                assay(self._samples[n].file, self._method, sample=self._samples[n], drift=drifts[n]) for n in places
            ]
            record = check_suitability(results, self._method)
        except PeakwireError as error:
            return _with_checks(batch, [(places[-1], Check("", "suitability", None, None, None, str(error)))])
        return _with_checks(replace(batch, suitability=record), [(places[-1], check) for check in record.checks])


def _heading(name: str, sample: Sample) -> str:
    return f"{name} ({unit})" if (unit := sample.unit_of(name)) else name


def _with_checks(batch: Batch, checks: Sequence[_Placed]) -> Batch:
    rows = list(batch.rows)
    for place, check in checks if rows else ():
        rows[place] = replace(rows[place], checks=(*rows[place].checks, check))
    return replace(batch, rows=tuple(rows))


def _with_recurring(rows: list[Row], found: Mapping[int, Findings]) -> tuple[Row, ...]:
    """The named peaks help to align the runs."""
    places = [place for place, row in enumerate(rows) if not row.error]
    if not any(
        not peak.name and (peak.area_percent or 0) > 100 * LEAST_SHARE / 4 for row in rows for peak in row.peaks
    ):
        return tuple(rows)
    bare = [{replace(peak, name=""): peak for peak in rows[place].peaks if peak.area_percent} for place in places]
    tracks = tracks_of(
        [(list(peaks), found[place].run) for peaks, place in zip(bare, places, strict=True)], LEAST_SHARE, 2
    )
    unnamed = [{run: bare[run][p] for run, p in each.peaks.items() if not bare[run][p].name} for each in tracks]
    kept = [(t, peaks) for t, peaks in zip(tracks, unnamed, strict=True) if len(peaks) > max(len(t.peaks) / 2, 1)]
    taken = list({name for row in rows for name in row.reported})
    names = names_by_time([track for track, _ in kept], taken)
    for run, place in enumerate(places):
        recurring = {name: peaks[run] for name, (_, peaks) in zip(names, kept, strict=True) if run in peaks}
        rows[place] = replace(rows[place], recurring=recurring)
    return tuple(rows)


def _curve_checks(batch: Batch) -> Iterator[_Placed]:
    for method, first, last in batch.calibrations:
        span = f"for injections {first + 1} to {last + 1}" if batch.calibrations[1:] else ""
        for check in curve_checks(method):
            yield first, replace(check, remark=", ".join(filter(None, [check.remark, span])))


def _rsd_checks(batch: Batch) -> Iterator[_Placed]:
    """Standards are judged by their drift, and blanks by themselves."""
    replicates = [each for each in batch.replicates("amount") if each.rows[0].type in ("sample", "control")]
    for name, limit in limits_on(batch.method, "rsd"):
        for each in (each for each in replicates if each.column.compound == name):
            remark = f"found in {len(each.values)} of {len(each.rows)} injections"
            check = Check(name, "rsd", each.rsd_percent, None, limit.max_rsd, remark, each.rows[0].sample)
            yield batch.rows.index(each.rows[-1]), check


def _untested(batch: Batch) -> Iterator[_Placed]:
    """A limit that was never applied must not look like one that is met."""
    tested = {(check.compound, check.figure) for check in batch.checks}
    for figure, remark in _NEEDED.items():
        for name, limit in limits_on(batch.method, figure):
            if (name, figure) not in tested:
                yield len(batch.rows) - 1, Check(name, figure, None, *limit.bounds(figure), remark)
    for place, row in enumerate(batch.rows):
        if row.error and batch.method.limits:
            yield place, Check("", "analysed", None, None, None, row.error, row.sample)

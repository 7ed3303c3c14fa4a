"""Runs are resolved side by side, and then named in their order, since retention drifts from one to the next."""

from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Executor
from contextlib import closing, nullcontext, suppress
from functools import partial
from pathlib import Path

from peakwire.analysis.run import Progress
from peakwire.lab.assay import resolve_timed
from peakwire.lab.batch.journal import Journal, Resolved
from peakwire.lab.batch.judging import Judging
from peakwire.lab.batch.listing import Name, samples_of
from peakwire.lab.batch.outcomes import outcomes
from peakwire.lab.batch.rows import Batch, Row
from peakwire.lab.hints import hints_for
from peakwire.lab.job import job_for, stamp_of
from peakwire.lab.method import Method
from peakwire.lab.method_file import MethodOrFile, as_method
from peakwire.lab.samples import Sample
from peakwire.model.arguments import natural
from peakwire.model.errors import FileError, PeakwireError


@natural
def run_batch(
    runs: Name | Iterable[Name | Sample],
    method: MethodOrFile | None = None,
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    journal: Name | None = None,
    on_row: Callable[[Row], object] | None = None,
) -> Batch:
    """Analyse many runs with one method. A run that fails gives a row with an ``error``.

    Args:
        runs: a folder, a sample sheet, or a list of files, folders and samples.
        method: if it has no compounds, the runs' peaks are aligned, and named by their times.
        executor: where the work is done; it is left open. Its workers must see the files under the same paths.
        workers: without an executor, how many processes are started. The default is one for each core.
        progress: called with the runs done and their total.
        journal: a file in which each run's peaks are kept as they come. Runs that it has are not analysed again.
        on_row: called with each row in turn, as soon as no later run can change it.

    Raises:
        FileError: the folder, the sheet, the method or a file that the method names cannot be read.
    """
    method = as_method(method)
    notes: list[str] = []
    samples = samples_of(runs, notes)
    hints_for(method)  # a fault in the method is one error, not one in each row; forks inherit what this reads
    judging, waiting, told = Judging(samples, method, notes), dict[int, Resolved | Exception](), 0
    with (
        closing(Journal(Path(journal))) if journal else nullcontext() as kept,
        closing(_resolving(samples, method, kept, executor, workers, notes)) as finishing,
    ):
        for done, (place, outcome) in enumerate(finishing, 1):
            waiting[place] = outcome
            while judging.count in waiting:
                if (row := judging.add(waiting.pop(judging.count))) and on_row:
                    on_row(row)
                    told += 1
            if progress:
                progress(done, len(samples))
    batch = judging.batch()
    for row in batch.rows[told:]:
        if on_row:
            on_row(row)
    return batch


def _resolving(
    samples: Sequence[Sample],
    method: Method,
    journal: Journal | None,
    executor: Executor | None,
    workers: int | None,
    notes: list[str],
) -> Generator[tuple[int, Resolved | Exception], None, None]:
    """Each run's place and what came of it, as they finish."""
    due: dict[int, str] = {}
    for place, sample in enumerate(samples):
        fingerprint = _fingerprint(Path(sample.file).absolute(), method) if journal and sample.has_run else ""
        if not sample.has_run:
            yield (
                place,
                FileError(
                    "its run was lost; inject it again" if sample.file else "the sheet gives no file for it; add one"
                ),
            )
        elif journal and (resolved := journal.get(fingerprint)):
            yield place, resolved
        else:
            due[place] = fingerprint
    if resumed := sum(each.has_run for each in samples) - len(due):
        notes.append(f"Runs that an interrupted batch had analysed, and that were not analysed again: {resumed}.")
    places, files = list(due), [str(Path(samples[place].file).absolute()) for place in due]
    with closing(outcomes(partial(_resolved, method=method), files, executor, workers)) as finishing:
        for number, outcome in finishing:
            if journal and isinstance(outcome, Resolved):
                journal.keep(due[places[number]], outcome)
            yield places[number], outcome


def _fingerprint(run: Path, method: Method) -> str:
    with suppress(PeakwireError, OSError):  # analysing it will say what is wrong
        return job_for(run, method).fingerprint(stamp_of(run))
    return ""


def _resolved(file: str, method: Method) -> Resolved:
    """In a worker. The scans stay behind, so that an archive's results fit in memory and cross a network quickly."""
    return Resolved.of(resolve_timed(file, method))

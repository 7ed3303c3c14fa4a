"""Runs are resolved side by side, and then named in their order, since retention drifts from one to the next."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import msgspec
import numpy as np
from threadpoolctl import threadpool_limits

from peakwire.analysis.run import Progress
from peakwire.lab.assay import resolve_run
from peakwire.lab.batch.listing import Name, samples_of, stem_of
from peakwire.lab.batch.outcomes import outcomes
from peakwire.lab.batch.rows import Batch, Row
from peakwire.lab.hints import hints_for
from peakwire.lab.method import Method
from peakwire.lab.method_file import MethodOrFile, as_method
from peakwire.lab.naming import compounds_by_time
from peakwire.lab.samples import Sample
from peakwire.lab.sequence import RunSequence
from peakwire.model.errors import FileError, PeakwireError, SettingError
from peakwire.model.results import ResolvedCluster, Result
from peakwire.workers import cores


def run_batch(
    runs: Name | Iterable[Name | Sample],
    method: MethodOrFile | None = None,
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Batch:
    """Analyse many runs with one method. A run that fails gives a row with an ``error``.

    Args:
        runs: a folder, a sample sheet, or a list of files, folders and samples.
        method: if it has no compounds, the runs' peaks are lined up by their times.
        executor: where the work is done; it is left open. Its workers must see the files under the same paths.
        workers: without an executor, how many processes are started. The default is one for each core.
        progress: called with the runs done and their total.

    Raises:
        FileError: the folder, the sheet, the method or a file that the method names cannot be read.
    """
    if workers is not None and workers < 1:
        raise SettingError(f"a batch cannot run on {workers} processes: give 1 or more")
    method = as_method(method)
    notes: list[str] = []
    samples = samples_of(runs, notes)
    files = [sample.file and str(Path(sample.file).absolute()) for sample in samples]
    hints_for(method)  # a fault in the method is one error, not one in each row; forks inherit what this reads
    resolved: dict[int, Result | Exception] = {}
    work = partial(_resolved, method=method)
    with threadpool_limits(1), closing(outcomes(work, files, executor, workers or cores())) as finishing:
        for place, outcome in finishing:
            resolved[place] = outcome
            if progress:
                progress(len(resolved), len(files))
    in_order = [resolved[place] for place in range(len(files))]
    if not method.compounds:
        compounds = compounds_by_time([each for each in in_order if isinstance(each, Result)])
        method = msgspec.structs.replace(method, compounds=compounds)
        notes += ["Peaks are lined up by time alone; a method file gives them names."] if compounds else []
    return Batch(method, tuple(_rows(samples, in_order, method)), tuple(notes))


def _resolved(file: str, method: Method) -> Result:
    """In a worker. The scans stay behind, so that an archive's results fit in memory and cross a network quickly."""
    if not file:
        raise FileError("the sheet gives no file for it; add one")
    result = resolve_run(file, method)
    run = result.chromatogram
    run = replace(run, time_s=np.empty(0), signal=np.empty((0, len(run.channels))), edge=None)
    return replace(
        result, chromatogram=run, clusters=tuple(map(_without_scans, result.clusters)), map=None, baseline=None
    )


def _without_scans(found: ResolvedCluster) -> ResolvedCluster:
    none = np.empty((0, found.data.channels))
    data = replace(found.data, time_s=np.empty(0), signal=none, baseline=none, clipped=none > 0, core=slice(0, 0))
    return replace(found, data=data, evidence=None, set_aside=())


def _rows(samples: Sequence[Sample], resolved: Sequence[Result | Exception], method: Method) -> Iterator[Row]:
    sequence = RunSequence(method)
    for sample, outcome in zip(samples, resolved, strict=True):
        if isinstance(outcome, Result):
            try:
                outcome = sequence.name(outcome, sample)
            except Exception as error:
                outcome = error
        if isinstance(outcome, Exception):
            yield Row(sample.name or stem_of(sample.file), sample.file, error=_explained(outcome, sample.file))
        else:
            run = outcome.chromatogram
            name = run.sample or stem_of(sample.file)
            yield Row(name, sample.file, outcome.peaks, run.unit, outcome.channel, run.checksum, outcome.notes)


def _explained(error: Exception, file: str) -> str:
    if isinstance(error, PeakwireError):
        return str(error).removeprefix(f"{Path(file).absolute()}: ")
    return " ".join(f"it could not be analysed ({type(error).__name__}: {error}); analyse it by itself".split())

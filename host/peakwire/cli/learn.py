"""``peakwire learn``: runs with no standards to a method file."""

from pathlib import Path
from typing import Annotated

import typer

from peakwire.cli import options
from peakwire.model.errors import SettingError


def learn(
    runs: options.Runs,
    target: Annotated[Path, typer.Argument(metavar="METHOD.toml", help="Created, or else added to.")],
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    method: options.MethodOverSettings = None,
    channel: options.Channel = None,
    use_channels: options.UseChannels = None,
    time: options.Time = None,
    blank: options.Blank = None,
    signal: options.Signal = None,
    time_unit: options.TimeUnit = None,
    rate_hz: options.Rate = None,
    flow_ml_min: options.Flow = None,
) -> None:
    """Build a method from runs without standards.

    Runs are aligned, and the compounds that recur are stored with their times, spectra and shapes.
    """
    from peakwire.cli.output import plain_console, progress_bar
    from peakwire.cli.scheduler import executor_at
    from peakwire.cli.settings import method_from, stretch_min
    from peakwire.io.export import destination
    from peakwire.lab import learning, method_saving
    from peakwire.views.terminal.calibration import learnt_table

    if target.suffix.lower() != ".toml":  # the last of the runs, if the method's name was forgotten
        raise SettingError(f"the method would be written to {target}: end the command with a name such as method.toml")
    destination.check(target, [name for name in runs if Path(name).is_file()])
    reading = {"signal": signal, "time_unit": time_unit, "rate_hz": rate_hz, "flow_ml_min": flow_ml_min}
    ranges = {"use_channels": use_channels, "time_min": stretch_min(time)}
    before = target if method_saving.has_method(target) else None
    chosen = method_from(before, library=None, method=method, channel=channel, blank=blank, **reading, **ranges)
    notes: list[str] = []
    with executor_at(scheduler) as executor, progress_bar("learning", ticking=False) as progress:
        learnt = learning.learn(runs, chosen, executor=executor, workers=workers, notes=notes, progress=progress)
    method_saving.save_method(learnt, target)
    lines = *(f"Note: {note}" for note in notes), f"Wrote {target}: give the compounds their names there"
    plain_console().print(learnt_table(learnt.compounds[len(chosen.compounds) :]), *lines, sep="\n")

"""``peakwire calibrate``: a sample sheet's standards to a method file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peakwire.cli import options
from peakwire.model.errors import FileError, SettingError

if TYPE_CHECKING:
    from peakwire.lab.method import Method
    from peakwire.lab.samples import Sample


def calibrate(
    sheet: Annotated[Path, typer.Argument(metavar="SHEET", help="CSV or xlsx: the standards' files and amounts.")],
    target: Annotated[Path, typer.Argument(metavar="METHOD.toml", help="The method file to create or update.")],
    curve: Annotated[str | None, typer.Option(metavar="linear|through_zero|quadratic", help="Default: linear.")] = None,
    weight: Annotated[str | None, typer.Option(metavar="none|1/x|1/x2|1/y|1/y2", help="Default: none.")] = None,
    response: Annotated[str | None, typer.Option(metavar="area|height", help="Default: area.")] = None,
    internal_standard: Annotated[
        str | None, typer.Option(metavar="NAME", help="Measure the sheet's other compounds against this one.")
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=MINUTES", help="A compound's retention time, if ambiguous. Repeatable."),
    ] = None,
    method: options.MethodOverSettings = None,
    channel: options.Channel = None,
    use_channels: options.UseChannels = None,
    time: options.Time = None,
    blank: options.Blank = None,
    signal: options.Signal = None,
    time_unit: options.TimeUnit = None,
    rate_hz: options.Rate = None,
    flow_ml_min: options.Flow = None,
    edge_table: Annotated[
        Path | None, typer.Option(metavar="SETUP.toml", help="Also put the compounds into this set-up, or a new file.")
    ] = None,
) -> None:
    """Fit calibration curves to a sample sheet's standards.

    The curves, retention times and spectra are kept in a method file, for --settings.
    """
    from peakwire.cli.output import plain_console, progress_bar
    from peakwire.cli.settings import method_from, stretch_min
    from peakwire.io.export import destination, save
    from peakwire.lab import calibration, method_saving
    from peakwire.lab.edge_table import read_set_up, updated_set_up
    from peakwire.lab.limits import curve_checks
    from peakwire.lab.sheet import read_samples
    from peakwire.model.checks import all_passed
    from peakwire.views.terminal.calibration import calibration_tables
    from peakwire.views.terminal.peaks import check_table

    notes: list[str] = []
    samples = read_samples(sheet, notes)
    inputs = [str(sheet), *(each.file for each in samples)]
    destination.check(target, inputs)
    if edge_table and edge_table.resolve() == target.resolve():
        raise FileError(f"{edge_table}: it is the method file; give --edge-table the instrument's set-up")
    set_up = read_set_up(edge_table) if edge_table else None
    chosen = method_from(
        target if method_saving.has_method(target) else None,
        method=method,
        channel=channel,
        use_channels=use_channels,
        time_min=stretch_min(time),
        blank=blank,
        signal=signal,
        time_unit=time_unit,
        rate_hz=rate_hz,
        flow_ml_min=flow_ml_min,
    )
    chosen = _with_compounds(
        _with_curve(chosen, curve=curve, weight=weight, response=response), samples, at or [], internal_standard
    )
    with progress_bar(str(sheet)) as progress:
        calibrated = calibration.calibrate(samples, chosen, notes=notes, progress=progress)
    method_saving.save_method(calibrated, target, inputs=inputs)
    console = plain_console()
    console.print(*calibration_tables(calibrated), *(f"Note: {note}" for note in notes), f"Wrote {target}", sep="\n")
    if edge_table and set_up is not None:
        save(edge_table, updated_set_up(set_up, calibrated, notes := []).encode(), inputs=[*inputs, target])
        advice = "start the instrument again with it" if "source" in set_up else "it belongs at the end of the set-up"
        console.print(*(f"Note: {note}" for note in notes), f"Wrote {edge_table}: {advice}", sep="\n")
    if checks := list(curve_checks(calibrated)):
        console.print(check_table(checks))
        if not all_passed(checks):
            raise typer.Exit(options.LIMIT_NOT_MET)


def _with_curve(method: "Method", **given: str | None) -> "Method":
    from msgspec.structs import replace

    from peakwire.lab.method_file import CHOICES, choice

    for key, word in given.items():
        if word is not None:
            if choice(word) not in CHOICES[key]:
                raise SettingError(f"--{key} is {word!r}: choose one of {', '.join(CHOICES[key])}")
            method = replace(method, calibration=replace(method.calibration, **{key: choice(word)}))
    return method


def _with_compounds(method: "Method", samples: list["Sample"], times: list[str], standard: str | None) -> "Method":
    from msgspec.structs import replace

    from peakwire.cli.settings import minutes
    from peakwire.lab.method import Compound

    compounds = {each.name.casefold(): each for each in method.compounds}
    in_sheet = {name.casefold(): name for each in samples for name, amount in each.amounts.items() if amount}
    compounds |= {key: Compound(name) for key, name in in_sheet.items() if key not in compounds}

    def key_of(name: str, option: str) -> str:
        if name.strip().casefold() not in compounds:
            known = ", ".join(each.name for each in compounds.values())
            raise SettingError(f"{option} names {name!r}, which has no amounts in the sheet: choose from {known}")
        return name.strip().casefold()

    for text in times:
        name, sign, time = text.rpartition("=")
        if not sign or not (time_min := minutes(time, "--at")):
            raise SettingError(f"--at is {text!r}: give a name and its retention time in minutes, such as caffeine=2.5")
        compounds[key_of(name, "--at")] = replace(compounds[key_of(name, "--at")], time_min=time_min)
    if standard is not None:
        added = compounds[key_of(standard, "--internal-standard")]
        for key in {*in_sheet, added.name.casefold()}:
            compounds[key] = replace(compounds[key], standard="" if compounds[key] is added else added.name)
    return replace(method, compounds=tuple(compounds.values()))

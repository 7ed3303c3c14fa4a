"""``peakwire simulate``: a set-up's firmware on simulated hardware, behind a port that `receive` can open."""

import time
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from peakwire.cli.firmware import ConfigFile, checked_settings, edge_errors
from peakwire.errors import SettingError

if TYPE_CHECKING:
    from peakwire_edge.firmware import Firmware
    from peakwire_sim.clock import VirtualClock

_PORT = "simulated host"
_FASTEST, _MOST_RUNS = 1000, 100
_LONGEST_SKIP_US = 100_000
_SHORTEST_SLEEP_S = 0.002


def simulate(
    config: ConfigFile,
    count: Annotated[int, typer.Option(metavar="N", help="How many runs to make.")] = 1,
    speed: Annotated[float, typer.Option(metavar="TIMES", help="At most this many times real time.")] = 50,
) -> None:
    """Try a set-up without hardware: a made-up sample, its real firmware, and a port for `peakwire receive`."""
    from peakwire_edge.config import Config
    from peakwire_edge.firmware import Firmware
    from peakwire_sim.chip import ChipMisuse
    from peakwire_sim.mixture import mixture
    from peakwire_sim.terminal import PseudoTerminal
    from peakwire_sim.wiring import wire

    for name, value, most in (("--count", count, _MOST_RUNS), ("--speed", speed, _FASTEST)):
        if not 1 <= value <= most:
            raise SettingError(f"{name} is {value:g}: give a number from 1 to {most}")
    settings = _for_a_trial(checked_settings(config), count, speed)
    with edge_errors(), closing(PseudoTerminal()) as cable, suppress(KeyboardInterrupt):
        trial = Config(settings)
        board = wire(trial, [mixture(trial, seed) for seed in range(count)])
        board.ports[_PORT] = cable
        if trial.link:
            typer.echo(f"In another terminal: peakwire receive {cable.path}")
        try:
            _operate(Firmware(trial, board, typer.echo), board.clock, speed)
        except ChipMisuse as error:
            raise SettingError(
                f"the simulated chip refuses this ({error}): check source.inputs and the polarity"
            ) from error


def _for_a_trial(settings: dict[str, Any], count: int, speed: float) -> dict[str, Any]:
    """Leaves the real instrument's port, printer, report file and spool alone, and needs nobody to press Start."""
    run = {key: value for key, value in settings["run"].items() if key != "start"} | {"count": count}
    if "inject_pin" not in run:
        run.setdefault("every_min", run["length_min"] + run.get("rest_min", 0))
    report = {key: value for key, value in settings.get("report", {}).items() if key.startswith("alarm")}
    trial = settings | {"run": run, "report": report}
    if "link" in settings:
        scans = settings["link"].get("scans", "clusters")
        # The host lives in real time, and may be started when the runs are over.
        trial["link"] = {"port": _PORT, "scans": scans, "spool_kb": 1 << 20, "timeout_s": 1.5 * speed}
    return trial


def _operate(firmware: "Firmware", clock: "VirtualClock", speed: float) -> None:
    began_s, said = time.monotonic(), False
    while not firmware.is_done:
        clock.skip_idle(_LONGEST_SKIP_US)
        firmware.poll()
        early_s = began_s + clock.now_us / 1e6 / speed - time.monotonic()
        if early_s > _SHORTEST_SLEEP_S:
            time.sleep(early_s)
        if not said and firmware.runs_finished == firmware.control.runs_begun and firmware.control.state == "done":
            said = True
            if firmware.backlog:
                typer.echo("Waiting until a host has stored everything. Ctrl-C ends the simulation.")

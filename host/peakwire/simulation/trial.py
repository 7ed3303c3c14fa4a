"""A set-up's firmware on simulated hardware and a made-up sample, behind a port that a host can open."""

from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

from peakwire.lab.samples import Sample
from peakwire.model.errors import SettingError
from peakwire.simulation.sheet import Faults, vials_of
from peakwire_edge.config import Config
from peakwire_edge.runs import ON_TIMER
from peakwire_sim.analyser import noisy_injection
from peakwire_sim.bench import run_in_real_time
from peakwire_sim.chip import ChipMisuse
from peakwire_sim.mixture import mixture
from peakwire_sim.terminal import PseudoTerminal
from peakwire_sim.wiring import wire

_PORT = "simulated host"


def try_set_up(
    settings: dict[str, Any],
    count: int,
    speed: float,
    say: Callable[[str], object],
    samples: Sequence[Sample] = (),
    faults: Faults | None = None,
) -> None:
    """With ``samples``, the first ``count`` of them are injected."""
    trial = Config(_for_a_trial(settings, count, speed))
    trial.checksum = Config(settings).checksum
    if left := [settings["report"][key] for key in ("log", "file", "printer") if key in settings.get("report", {})]:
        say(f"These runs are made up, so nothing is written to {' or '.join(left)}.")
    vials = vials_of(samples, trial, faults or Faults()) if samples else None
    if trial.run.check and not vials and trial.source.channels == 1:
        recordings = [noisy_injection(trial, run, is_check=not run % trial.run.check_every) for run in range(count)]
    else:
        recordings = [mixture(trial, seed, vials.sizes[seed] if vials else None) for seed in range(count)]
    board = wire(trial, recordings)
    with closing(PseudoTerminal()) as cable:
        board.ports[_PORT] = cable
        if trial.link:
            say(f"In another terminal: peakwire receive {cable.path}")
        if vials:
            say("Elution: " + ", ".join(f"{name} at {at_s / 60:.3f} min" for name, at_s in vials.times_s.items()))
            for sample, held in zip(samples[:count], vials.held, strict=False):
                say(f"{sample.name} holds " + ", ".join(f"{amount:g} of {name}" for name, amount in held.items()))
        try:
            run_in_real_time(trial, board, speed, say)
        except ChipMisuse as error:
            raise SettingError(
                f"the simulated chip refuses this ({error}): check source.inputs and the polarity"
            ) from error


def _for_a_trial(settings: dict[str, Any], count: int, speed: float) -> dict[str, Any]:
    """Leaves the real instrument's port, printer, files and spool alone, and needs nobody to press Start."""
    run = {key: value for key, value in settings["run"].items() if key != "start"} | {"count": count}
    if (given := Config(settings).run).start == ON_TIMER or "inject_pin" not in run:
        run.setdefault("every_min", given.every_us / 60e6)
    report = {key: value for key, value in settings.get("report", {}).items() if "alarm" in key}
    trial = settings | {"run": run, "report": report}
    if address := Config(settings).modbus:  # no PLC may take made-up amounts for real ones
        trial["modbus"] = {"port": f"tcp://:{address[1]}"}
    if "link" in settings:
        scans = settings["link"].get("scans", "clusters")
        # The host lives in real time, and may be started when the runs are over.
        trial["link"] = {"port": _PORT, "scans": scans, "spool_kb": 1 << 20, "timeout_s": 1.5 * speed}
    return trial

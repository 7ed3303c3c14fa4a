"""``peakwire-edge``: the firmware as a Linux program."""

import argparse
import os
import signal
import sys
import time
from contextlib import closing

from peakwire_edge.config import Config
from peakwire_edge.detect.rank import KERNEL
from peakwire_edge.errors import ConfigError, EdgeError
from peakwire_edge.firmware import Firmware
from peakwire_edge.linux.board import LinuxBoard
from peakwire_edge.linux.config_file import load_config
from peakwire_edge.linux.outlets import serving
from peakwire_edge.probe import Probe
from peakwire_edge.runs import ON_HOST, ON_INJECTION

_LONGEST_WAIT_S = 0.01
_PARTING_TIMEOUTS = 3  # how long a silent host is waited for, after a request to stop
_AWAITED = {ON_INJECTION: "an injection", ON_HOST: "the host to start a run"}


def main(arguments: list[str] | None = None) -> None:
    options = _parser().parse_args(arguments)
    try:
        config = load_config(options.config)
        if config.board:
            raise ConfigError(f"{options.config} is for an {config.board.kind}: use `peakwire firmware build` on it")
        with closing(LinuxBoard()) as board:
            (_probe if options.probe else _operate)(config, board, _stop_requests())
    except EdgeError as error:
        sys.exit(f"peakwire-edge: {error}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="peakwire-edge",
        description="Sample a detector, report its peaks, and send the runs to a host.",
        epilog=f"This installation runs the {KERNEL} kernel.",
    )
    parser.add_argument("config", metavar="CONFIG.toml", help="the instrument's set-up")
    parser.add_argument("--probe", action="store_true", help="only show live volts, noise, rate and the start line")
    return parser


def _stop_requests() -> list[int]:
    """A list that Ctrl-C and SIGTERM add to, so that they never break into a poll."""
    requests: list[int] = []
    for kind in (signal.SIGINT, signal.SIGTERM):
        signal.signal(kind, lambda number, _: requests.append(number))
    return requests


def _probe(config: Config, board: LinuxBoard, stop_requests: list[int]) -> None:
    probe = Probe(config, board, _print_line)
    while not stop_requests:
        board.wait(_LONGEST_WAIT_S)
        probe.poll()


def _operate(config: Config, board: LinuxBoard, stop_requests: list[int]) -> None:
    firmware = Firmware(config, board, _print_line)
    awaited = _AWAITED.get(config.run.start)
    _print_line(f"{config.name} is {f'waiting for {awaited}' if awaited else 'starting'}, with the {KERNEL} kernel")
    with serving(config, firmware):
        while not stop_requests and not firmware.is_done:
            board.wait(_LONGEST_WAIT_S)
            firmware.poll()
        firmware.stop()
    while firmware.is_printing:
        board.wait(_LONGEST_WAIT_S)
        firmware.poll()
    if config.link:
        _hand_over(firmware, board, _PARTING_TIMEOUTS * config.link.timeout_us / 1e6)


def _hand_over(firmware: Firmware, board: LinuxBoard, patience_s: float) -> None:
    """Goes on sending for as long as the host goes on storing."""
    backlog, deadline_s = firmware.backlog, time.monotonic() + patience_s
    while firmware.backlog:
        board.wait(_LONGEST_WAIT_S)
        firmware.poll()
        if firmware.backlog < backlog:
            backlog, deadline_s = firmware.backlog, time.monotonic() + patience_s
        elif time.monotonic() > deadline_s:
            break
    if not firmware.close():
        raise EdgeError(f"no host stored the last {backlog} messages: keep `peakwire receive` running to the end")
    if firmware.backlog:
        _print_line(f"{firmware.backlog} messages wait on disk, and go to the host after the next start")


def _print_line(line: str) -> None:
    try:
        print(line.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding), flush=True)
    except OSError:  # the console has gone, but the run and its host have not
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

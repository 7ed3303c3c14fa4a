"""``peakwire-edge``: the firmware as a Linux program."""

import argparse
import os
import signal
import sys
import time
import tomllib
from contextlib import closing

from peakwire_edge.config import Config
from peakwire_edge.errors import ConfigError, EdgeError
from peakwire_edge.firmware import Firmware
from peakwire_edge.linux.board import LinuxBoard

_LONGEST_WAIT_S = 0.01
_PARTING_TIMEOUTS = 3  # how long a silent host is waited for, after a request to stop


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="peakwire-edge", description="Sample a detector, report its peaks, and send the runs to a host."
    )
    parser.add_argument("config", metavar="CONFIG.toml", help="the instrument's set-up")
    path = parser.parse_args(arguments).config
    try:
        config = load_config(path)
        with closing(LinuxBoard()) as board:
            _operate(config, board)
    except EdgeError as error:
        sys.exit(f"peakwire-edge: {error}")


def load_config(path: str) -> Config:
    try:
        with open(path, "rb") as file:
            data = file.read()
        # Windows editors save with a byte-order mark, or as UTF-16.
        return Config(tomllib.loads(data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")))
    except OSError as error:
        raise ConfigError(f"cannot read {path} ({error.strerror}): give the path of a configuration file") from error
    except UnicodeDecodeError as error:
        raise ConfigError(f"{path} is not UTF-8 text: give a TOML file, saved as UTF-8") from error
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{path} is not valid TOML: {error}; correct that line") from error
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from error


def _operate(config: Config, board: LinuxBoard) -> None:
    stop_requests: list[int] = []
    for kind in (signal.SIGINT, signal.SIGTERM):
        signal.signal(kind, lambda number, _: stop_requests.append(number))
    firmware = Firmware(config, board, _print_line)
    if config.run.inject_pin is not None:
        _print_line(f"{config.name} is waiting for an injection")
    while not stop_requests and not firmware.is_done:
        board.wait(_LONGEST_WAIT_S)
        firmware.poll()
    firmware.stop()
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
            raise EdgeError(f"no host stored the last {backlog} messages: keep `peakwire receive` running to the end")


def _print_line(line: str) -> None:
    try:
        print(line.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding), flush=True)
    except OSError:  # the console has gone, but the run and its host have not
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

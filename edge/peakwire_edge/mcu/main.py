"""What a bundle's main.py runs."""

import sys
import time

import machine
import micropython

from peakwire_edge.config import Config
from peakwire_edge.errors import EdgeError
from peakwire_edge.mcu.board import McuBoard
from peakwire_edge.mcu.settings import CONSOLE
from peakwire_edge.mcu.start import settle, start_config

_CTRL_C, _NO_KEY = 3, -1
_WAY_IN_S = 3  # in which Ctrl-C, and so mpremote, stops even a firmware that is always in a run
_RETRY_S = 10


def main(config_path: str) -> None:
    """Nobody may be there to restart it, so after a failure it says why and starts again."""
    try:
        time.sleep(_WAY_IN_S)
        _operate(start_config(config_path))
        return
    except EdgeError as error:
        print("peakwire:", error)
    except Exception as error:
        sys.print_exception(error)
    time.sleep(_RETRY_S)
    machine.soft_reset()


def probe(config_path: str = "peakwire.json") -> None:
    """Shows the wiring's state each second, until Ctrl-C."""
    from peakwire_edge.probe import Probe

    config = start_config(config_path)
    board = _board(config)
    try:
        watcher = Probe(config, board, print)
        while True:
            board.wait()
            watcher.poll()
    finally:
        board.close()


def _board(config: Config) -> McuBoard:
    assert config.board  # no bundle is built without one
    return McuBoard(config.board)


def _operate(config: Config) -> None:
    from peakwire_edge.firmware import Firmware

    board = _board(config)
    console_is_free = not (config.link and config.link.port == CONSOLE)  # text would damage the link's frames
    try:
        firmware = Firmware(config, board, print if console_is_free else lambda line: None)
        settle()
        try:
            while not firmware.is_done:
                # A stray byte 03h on the console must not cost a run.
                micropython.kbd_intr(_NO_KEY if firmware.control.current else _CTRL_C)
                if not firmware.is_behind:
                    board.wait()
                firmware.poll()
        except KeyboardInterrupt:
            firmware.stop()
        firmware.close()
    finally:
        micropython.kbd_intr(_CTRL_C)
        board.close()

"""The real firmware on a simulated board, taking turns with a host."""

import time
from collections.abc import Callable
from typing import Any

from peakwire_edge.config import Config
from peakwire_edge.errors import HardwareError
from peakwire_edge.firmware import Firmware
from peakwire_edge.linux.outlets import serving
from peakwire_sim.board import SimulatedBoard

_LONGEST_SKIP_US = 1_000_000
_LONGEST_REAL_SKIP_US = 100_000
_SHORTEST_SLEEP_S = 0.002
_BATCH_MESSAGES = 32
_POLLS_A_TURN = 8  # each puts a burst on the wire
_FRUITLESS_TURNS = 8
_FRUITLESS_TIMEOUTS = 100


class Bench:
    """``serve_host`` lets the host deal with what has reached it. ``start`` makes another firmware than CPython's.

    Virtual time stands still during the host's turns, so the outcome does not depend on this computer's
    speed. If the host does not answer, time goes on without it, as it would in the laboratory.
    """

    def __init__(
        self,
        config: Config,
        board: SimulatedBoard,
        serve_host: Callable[[], object] = lambda: None,
        start: Callable[..., Any] | None = None,
    ) -> None:
        self.report: list[str] = []
        self.firmware: Firmware = (start or Firmware)(config, board, self.report.append)
        self._clock = board.clock
        self._serve_host = serve_host
        self._timeout_us = config.link.timeout_us if config.link else 0
        self._next_turn_us = 0.0
        self._left_waiting = 0  # after the host's last turn

    def step(self) -> None:
        """Moves on to the next thing that happens on the board."""
        self._clock.skip_idle(_LONGEST_SKIP_US)
        self.firmware.poll()
        batch = self.firmware.backlog >= _BATCH_MESSAGES and not self._left_waiting
        if self._timeout_us and (batch or self._clock.now_us >= self._next_turn_us):
            self._host_turn()

    def run(self, runs: int = 1) -> None:
        """Goes on until that many runs have ended, and the host has all of them."""
        while self.firmware.runs_finished < runs:
            self.step()
        self._host_turn()
        while backlog := self.firmware.backlog:
            deadline_us = self._clock.now_us + _FRUITLESS_TIMEOUTS * self._timeout_us
            while self.firmware.backlog >= backlog:
                if self._clock.now_us > deadline_us:
                    raise HardwareError(
                        "the host does not answer the simulated instrument: check that it has the port open"
                    )
                self.step()

    def _host_turn(self) -> None:
        self._next_turn_us = self._clock.now_us + self._timeout_us / 4
        fruitless = _FRUITLESS_TURNS - 1 if self._left_waiting else 0  # a host that was silent gets one try
        while fruitless < _FRUITLESS_TURNS:
            backlog = self.firmware.backlog
            for _ in range(_POLLS_A_TURN if backlog else 0):
                self.firmware.poll()
            self._serve_host()
            self.firmware.poll()
            if not self.firmware.backlog:
                break
            fruitless = 0 if self.firmware.backlog < backlog else fruitless + 1
        self._left_waiting = self.firmware.backlog


def run_in_real_time(config: Config, board: SimulatedBoard, speed: float, say: Callable[[str], object]) -> None:
    """For a host in another process: at most ``speed`` times as fast as the wall clock, until all runs are stored."""
    firmware, clock = Firmware(config, board, say), board.clock
    began_s, said = time.monotonic(), False
    with serving(config, firmware):
        while not firmware.is_done:
            clock.skip_idle(_LONGEST_REAL_SKIP_US)
            firmware.poll()
            early_s = began_s + clock.now_us / 1e6 / speed - time.monotonic()
            if early_s > _SHORTEST_SLEEP_S:
                time.sleep(early_s)
            if not said and firmware.runs_finished == firmware.control.runs_begun and firmware.control.state == "done":
                said = True
                if firmware.backlog:
                    say("Waiting until a host has stored everything. Ctrl-C ends the simulation.")

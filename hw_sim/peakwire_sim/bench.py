"""The real firmware on a simulated board, taking turns with a host."""

from collections.abc import Callable

from peakwire_edge.config import Config
from peakwire_edge.errors import HardwareError
from peakwire_edge.firmware import Firmware
from peakwire_sim.board import SimulatedBoard

_LONGEST_SKIP_US = 1_000_000
_BATCH_MESSAGES = 32
_POLLS_A_TURN = 8  # each puts a burst on the wire
_FRUITLESS_TURNS = 8
_LAST_TIMEOUTS = 20


class Bench:
    """``serve_host`` lets the host deal with what has reached it.

    Virtual time stands still during the host's turns, so the outcome does not depend on this computer's
    speed. If the host does not answer, time goes on without it, as it would in the laboratory.
    """

    def __init__(self, config: Config, board: SimulatedBoard, serve_host: Callable[[], object] = lambda: None) -> None:
        self.report: list[str] = []
        self.firmware = Firmware(config, board, self.report.append)
        self._clock = board.clock
        self._serve_host = serve_host
        self._timeout_us = config.link.timeout_us if config.link else 0
        self._next_turn_us = 0.0

    def step(self) -> None:
        """Moves on to the next thing that happens on the board."""
        self._clock.skip_idle(_LONGEST_SKIP_US)
        self.firmware.poll()
        backlog = self.firmware.backlog
        if backlog and (backlog >= _BATCH_MESSAGES or self._clock.now_us >= self._next_turn_us):
            self._host_turn()

    def run(self, runs: int = 1) -> None:
        """Goes on until that many runs have ended, and the host has all of them."""
        while self.firmware.runs_finished < runs:
            self.step()
        self._host_turn()
        deadline_us = self._clock.now_us + _LAST_TIMEOUTS * self._timeout_us
        while self.firmware.backlog:
            if self._clock.now_us > deadline_us:
                raise HardwareError(
                    "the host does not answer the simulated instrument: check that it has the port open"
                )
            self.step()

    def _host_turn(self) -> None:
        self._next_turn_us = self._clock.now_us + self._timeout_us / 4
        fruitless = 0
        while (backlog := self.firmware.backlog) and fruitless < _FRUITLESS_TURNS:
            for _ in range(_POLLS_A_TURN):
                self.firmware.poll()
            if self.firmware.backlog:
                self._serve_host()
                self.firmware.poll()
            fruitless = 0 if self.firmware.backlog < backlog else fruitless + 1

"""The latest results as Modbus TCP registers, for a PLC or a logger. docs/unattended.md gives the map."""

import asyncio
import logging
import math
import socket
import struct
import threading
import time
from concurrent.futures import Future

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from peakwire_edge.config import Config
from peakwire_edge.errors import HardwareError
from peakwire_edge.report.monitor import Monitor, Outcome
from peakwire_edge.report.naming import Finding

BLOCK, AMOUNTS, QUALITIES = 1000, 100, 300  # a block's length, and places within it
GOOD, NOT_FOUND, MISSHAPEN, LOWER_BOUND, DOUBTFUL, NO_VALUE = range(6)
NEVER = 0xFFFFFFFF

_READS = (3, 4)  # holding and input registers
_HUNG_S = 10
_LOOK_S = 0.25
_LARGEST = 3e38


class ModbusOutlet:
    """Serves from a thread of its own, so that it can also tell of a firmware that hangs."""

    def __init__(self, config: Config, monitor: Monitor) -> None:
        assert config.modbus
        self._config, self._monitor = config, monitor
        self._streams = [each.name for each in config.run.streams] or [""]
        self._streams += [config.run.check.name] if config.run.check else []
        self._polled_us, self._polled_s = monitor.polled_us, time.monotonic()
        self._closing = threading.Event()
        logging.getLogger("pymodbus").addHandler(logging.NullHandler())  # a client's mistakes are answered, not printed
        try:
            socket.create_server(config.modbus).close()  # the library does not say why it cannot listen
            listening: Future[None] = Future()
            self._thread = threading.Thread(
                target=asyncio.run, args=[self._serve(config.modbus, listening)], daemon=True
            )
            self._thread.start()
            listening.result()
        except (OSError, RuntimeError) as error:
            raise HardwareError(
                f"cannot serve Modbus on {config.modbus[0]}:{config.modbus[1]} ({error}): choose another modbus.port"
            ) from error

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    async def _serve(self, address: tuple[str, int], listening: Future[None]) -> None:
        try:
            registers = SimData(0, count=BLOCK * (1 + len(self._streams)), datatype=DataType.REGISTERS, readonly=True)
            server = ModbusTcpServer(SimDevice(0, registers, action=self._answer), address=address)
            await server.serve_forever(background=True)
        except Exception as error:
            listening.set_exception(error)
            return
        listening.set_result(None)
        while not self._closing.is_set():
            self._silent_s()
            await asyncio.sleep(_LOOK_S)
        await server.shutdown()  # type: ignore[no-untyped-call, unused-ignore]

    def _silent_s(self) -> float:
        if self._polled_us != self._monitor.polled_us:
            self._polled_us, self._polled_s = self._monitor.polled_us, time.monotonic()
        return time.monotonic() - self._polled_s

    async def _answer(
        self, function: int, _start: int, address: int, count: int, registers: list[int], _written: object
    ) -> ExcCodes | None:
        if function not in _READS:
            return ExcCodes.ILLEGAL_FUNCTION
        for block in range(address // BLOCK, (address + count - 1) // BLOCK + 1):
            registers[BLOCK * block : BLOCK * (block + 1)] = struct.unpack(f">{BLOCK}H", self._block(block))
        return None

    def _block(self, number: int) -> bytes:
        """The first is the last sample of any stream, with the instrument's own two outputs."""
        monitor, latest, silent_s = self._monitor, self._monitor.latest, self._silent_s()
        assert monitor.watchdog
        if number:
            stream = self._streams[number - 1]
            outcome = latest.get(stream)
            alarm = stream in monitor.alarmed or stream in monitor.watchdog.failed_by_host
            shared = monitor.watchdog.causes() or any(
                each.faults and each.injection.is_check for each in latest.values()
            )
            fault = bool(shared or not outcome or outcome.faults)
        else:
            samples = [each for each in latest.values() if not each.injection.is_check]
            outcome = max(samples, key=lambda each: each.injection.number, default=None)
            alarm, fault = monitor.alarm.is_on, bool(monitor.fault)
        age_s, run, time_s = NEVER, 0, 0
        if outcome:
            age_s = int((self._polled_us - outcome.injection.start_us) / 1e6 + silent_s)
            run, time_s = outcome.injection.number, outcome.time_s
        head = struct.pack(
            ">HHIIIH", alarm, fault or silent_s > _HUNG_S, age_s, run, time_s, len(self._config.compounds)
        )
        findings = {each.compound: each for each in outcome.findings} if outcome else {}
        readings = [
            _reading(findings[each], outcome) if outcome else (math.nan, NO_VALUE) for each in self._config.compounds
        ]
        amounts = b"".join(struct.pack(">f", amount) for amount, _ in readings)
        qualities = b"".join(struct.pack(">H", quality) for _, quality in readings)
        return ((head.ljust(2 * AMOUNTS, b"\0") + amounts).ljust(2 * QUALITIES, b"\0") + qualities).ljust(
            2 * BLOCK, b"\0"
        )


def _reading(finding: Finding, outcome: Outcome) -> tuple[float, int]:
    """A compound that is not found is zero only in a run that can be trusted."""
    if finding.peak is None:
        return (math.nan, NO_VALUE) if outcome.faults else (0, NOT_FOUND)
    value = finding.area if finding.compound.response is None else finding.amount
    if value is None or abs(value) > _LARGEST:
        return math.nan, NO_VALUE
    if finding.is_lower_bound:
        return value, LOWER_BOUND
    return value, DOUBTFUL if outcome.faults else MISSHAPEN if finding.remark else GOOD

"""The wires between the emulated Pico and the simulator's chips, contacts and meter."""

from collections import deque
from functools import partial

from emulator import Pico
from rp2040py.gpio_pin import GPIOPinState
from rp2040py.peripherals import uart as pl011

from peakwire_edge.config import Config
from peakwire_sim.board import SimulatedBoard

_FIFO_BYTES = 32
_BUSY, _TX_FULL = 1 << 3, 1 << 5


class Harness:
    """The simulator has its own clock, which is brought up to the Pico's before each exchange."""

    def __init__(self, pico: Pico, board: SimulatedBoard, config: Config) -> None:
        self.longest_wait_us = 0.0  # from a result to its reading
        self._pico, self._board = pico, board
        self._alarm = pico.chip.clock.create_alarm(self.act)
        self._ready_pin, self._ready_us = getattr(config.source, "ready_pin", None), 0.0
        self._uarts = [_Uart(self, pico, int(name[-1]), device) for name, device in board.ports.items()]
        for pin in config.pins:
            if pin in (self._ready_pin, config.run.inject_pin, config.run.stop_pin):
                board.lines[pin].on_change = partial(self._drive, pin)
                self._drive(pin, board.lines[pin].level())
            else:
                pico.chip.gpio[pin].add_listener(partial(self._follow, pin))
        for bus, chip in board.chips.items():
            pico.chip.spi[bus].on_transmit = partial(self._transfer, pico.chip.spi[bus], chip)
        self.act()

    def act(self, action=lambda: None):
        clock = self._board.clock
        clock.advance(max(0, self._pico.now_us - clock.now_us) + 1e-4)
        result = action()
        for uart in self._uarts:
            uart.receive()
        self._alarm.schedule(1000 * min(max(clock.next_us - self._pico.now_us, 0.001), 1e6))
        return result

    def _drive(self, pin: int, level: int) -> None:
        if pin == self._ready_pin and level:
            self.longest_wait_us = max(self.longest_wait_us, self._board.clock.now_us - self._ready_us)
        elif pin == self._ready_pin:
            self._ready_us = self._board.clock.now_us
        self._pico.chip.gpio[pin].set_input_value(bool(level))

    def _follow(self, pin: int, state: GPIOPinState, _before: GPIOPinState) -> None:
        self.act(partial(self._board.lines[pin].set, int(state != GPIOPinState.LOW)))

    def _transfer(self, bus, chip, byte: int) -> None:
        [reply] = self.act(partial(chip.transfer, bytes([byte]), bus.clock_frequency, bus.spi_mode))
        self._pico.chip.clock.create_alarm(partial(bus.complete_transmit, reply)).schedule(8e9 / bus.clock_frequency)


class _Uart(pl011.RPUART):
    """rp2040py's sends in no time, and its transmit interrupt never clears. This one has a FIFO, and is busy."""

    def __init__(self, harness: Harness, pico: Pico, number: int, device) -> None:
        own = pico.chip.uart[number]
        super().__init__(pico.chip, own.name, own.irq, own.dreq)
        pico.chip.uart[number] = pico.chip.peripherals[0x40034 + 4 * number] = self
        self._harness, self._device = harness, device
        self._unsent: deque[int] = deque()
        self._unread = bytearray()
        self._byte_sent = pico.chip.clock.create_alarm(self._deliver)
        self.on_byte = self._send

    @property
    def flags(self) -> int:
        sending = _BUSY | _TX_FULL * (len(self._unsent) > _FIFO_BYTES) if self._unsent else pl011.TXFE
        return super().flags & ~pl011.TXFE | sending

    def check_interrupts(self) -> None:
        self.rp2040.set_interrupt(self.irq, bool(self._interrupt_status & self._interrupt_mask))

    def receive(self) -> None:
        self._unread += self._device.read()
        while self._unread and self.enabled and not self.rx_fifo.full:
            self.feed_byte(self._unread.pop(0))

    def _send(self, byte: int) -> None:
        self._unsent.append(byte)
        if len(self._unsent) == 1:
            self._await_byte()

    def _await_byte(self) -> None:
        self._byte_sent.schedule((4 + self.word_length) * 1e9 / self.baud_rate)

    def _deliver(self) -> None:
        self._harness.act(partial(self._device.hear, bytes([self._unsent.popleft()])))
        if len(self._unsent) == _FIFO_BYTES // 8:
            self._interrupt_status |= pl011.UARTTXINTR
            self.check_interrupts()
        if self._unsent:
            self._await_byte()

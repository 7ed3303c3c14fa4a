"""MicroPython's `machine` for the tests, on either interpreter. Signatures are those of the rp2 port's stubs.

It works the lines and buses of ``board``, a simulated board or anything like one. As on a Pico, an interrupt
handler takes time, in which further edges wait for it, and a port's bytes take time to leave.
"""

HANDLER_US = 44  # the least that was measured on an emulated Pico

board = None
port = "rp2"
made = []


class Reset(BaseException):
    pass


class Hang(BaseException):
    """Interrupts have kept the processor for a second."""


def idle():
    board.clock.skip_idle(10_000)


def soft_reset():
    raise Reset


class Pin:
    IN, OUT, PULL_UP, IRQ_FALLING, IRQ_RISING = 0, 1, 1, 4, 8

    def __init__(self, id, mode=-1, pull=-1, *, value=None, drive=None, alt=None):
        self.id, self._line = id, board.lines[id]
        self.handler, self._is_pending, self._is_serving = None, False, False
        self.init(mode, pull, value=value)

    def init(self, mode=-1, pull=-1, *, value=None):
        assert mode != Pin.IN or pull == Pin.PULL_UP, "the input would float"
        if value is not None:
            self.value(value)

    def value(self, x=None):
        return self._line.level() if x is None else self._line.set(x)

    def irq(self, handler=None, trigger=12, *, priority=1, wake=None, hard=None):
        if port == "esp32" and hard is not None:
            raise TypeError("extra keyword arguments given")
        self.handler, self._trigger = handler, trigger
        self._line.on_change = self._on_edge

    def _on_edge(self, level):
        if self.handler and self._trigger & (8 if level else 4) and not self._is_pending:
            self._is_pending = True
            if not self._is_serving:
                board.clock.schedule(board.clock.now_us, self._serve)

    def _serve(self):
        self._is_serving, began_us = True, board.clock.now_us
        while self._is_pending and self.handler:
            self._is_pending = False
            self.handler(self)
            board.clock.advance(HANDLER_US)
            if board.clock.now_us > began_us + 1e6:
                raise Hang
        self._is_pending = self._is_serving = False


class SPI:
    def __init__(self, id, baudrate=1_000_000, *, polarity=0, phase=0, bits=8, firstbit=0, sck, mosi, miso):
        made.append(("spi", id, sck.id, mosi.id, miso.id))
        self._bus = board.spi(id, baudrate, 2 * polarity + phase)

    def write(self, buf):
        self._bus.write(bytes(buf))

    def read(self, nbytes, write=0):
        assert write == 0
        return self._bus.read(nbytes)

    def readinto(self, buf, write=0):
        buf[:] = self.read(len(buf), write)


class I2C:
    def __init__(self, id, *, scl, sda, freq=400_000, timeout=50_000):
        made.append(("i2c", id, sda.id, scl.id))
        self._bus = board.i2c(id, freq)

    def writeto(self, addr, buf, stop=True):
        self._bus.write(addr, bytes(buf))
        return len(buf)

    def readfrom(self, addr, nbytes, stop=True):
        return self._bus.read(addr, nbytes)


class UART:
    def __init__(self, id, baudrate=9600, bits=8, parity=None, stop=1, *, tx, rx, txbuf=256, rxbuf=256, timeout=0):
        made.append(("uart", id, tx.id, rx.id))
        self._port = board.serial(f"uart{id}", baudrate, str(bits) + {None: "N", 0: "E", 1: "O"}[parity] + str(stop))
        self._unread, self._room = b"", txbuf
        self._unsent, self._byte_us = b"", (1 + bits + (parity is not None) + stop) * 1e6 / baudrate

    def any(self):
        self._unread += self._port.read()
        return len(self._unread)

    def read(self, nbytes):
        assert nbytes <= len(self._unread), "it would wait"
        data, self._unread = self._unread[:nbytes], self._unread[nbytes:]
        return data or None

    def write(self, buf):
        assert len(self._unsent) + len(buf) <= self._room, "it would wait"
        if self.txdone():
            board.clock.schedule(board.clock.now_us + self._byte_us, self._send_byte)
        self._unsent += bytes(buf)
        return len(buf) or None

    def txdone(self):
        return not self._unsent

    def _send_byte(self):
        getattr(self._port, "hear", self._port.write)(self._unsent[:1])
        self._unsent = self._unsent[1:]
        if self._unsent:
            board.clock.schedule(board.clock.now_us + self._byte_us, self._send_byte)

"""MicroPython's `machine` for the tests, on either interpreter. Signatures are those of the rp2 port's stubs.

It works the lines and buses of ``board``, a simulated board or anything like one.
"""

board = None
port = "rp2"
made = []


class Reset(BaseException):
    pass


def idle():
    board.clock.skip_idle(100_000)


def soft_reset():
    raise Reset


class Pin:
    IN, OUT, PULL_UP, IRQ_FALLING, IRQ_RISING = 0, 1, 1, 4, 8

    def __init__(self, id, mode=-1, pull=-1, *, value=None, drive=None, alt=None):
        assert mode != Pin.IN or pull == Pin.PULL_UP, "the input would float"
        self.id, self._line = id, board.lines[id]
        if value is not None:
            self.value(value)

    def value(self, x=None):
        return self._line.level() if x is None else self._line.set(x)

    def irq(self, handler=None, trigger=12, *, priority=1, wake=None, hard=None):
        if port == "esp32" and hard is not None:
            raise TypeError("extra keyword arguments given")
        self._line.on_change = handler and (lambda level: trigger & (8 if level else 4) and handler(self))


class SPI:
    def __init__(self, id, baudrate=1_000_000, *, polarity=0, phase=0, bits=8, firstbit=0, sck, mosi, miso):
        made.append(("spi", id, sck.id, mosi.id, miso.id))
        self._bus = board.spi(id, baudrate, 2 * polarity + phase)

    def write(self, buf):
        self._bus.write(bytes(buf))

    def read(self, nbytes, write=0):
        assert write == 0
        return self._bus.read(nbytes)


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

    def any(self):
        self._unread += self._port.read()
        return len(self._unread)

    def read(self, nbytes):
        assert nbytes <= len(self._unread), "it would wait"
        data, self._unread = self._unread[:nbytes], self._unread[nbytes:]
        return data or None

    def write(self, buf):
        assert len(buf) <= self._room, "it would wait"
        return self._port.write(buf) or None

    def txdone(self):
        return True

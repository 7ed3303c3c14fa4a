"""Counts the bytes that the firmware allocates under MicroPython, from `machine` up, on a quiet baseline.

This module stands in for `machine` and `time`, and allocates only the bytes that a real port would return.
"""

import gc
import random
import sys

POLL_US, POLLS_A_SCAN = 25_000, 4
SETTLING_SCANS, COUNTED_SCANS = 400, 800
SOURCES = {
    "ads1256": {"kind": "ads1256"},
    "serial": {"kind": "serial", "port": "uart0", "channels": 1, "rate_hz": 10},
    "unstamped": {"kind": "serial", "port": "uart0", "channels": 1, "stamps": "none"},
}

now_us = 0
pins, uarts = {}, {}


def ticks_us():
    return now_us & 0x3FFFFFFF


def sleep_us(duration_us):
    pass


class Pin:
    IN, OUT, PULL_UP, IRQ_FALLING, IRQ_RISING = 0, 1, 1, 4, 8

    def __init__(self, number, *_, value=None):
        self.level, self.handler = int(number != 17), None
        pins[number] = self

    def value(self, level=None):
        return self.level

    def irq(self, handler, trigger=0, hard=False):
        self.handler, self.trigger = handler, trigger

    def move(self, level):
        self.level = level
        if self.handler and self.trigger & (Pin.IRQ_RISING if level else Pin.IRQ_FALLING):
            self.handler(self)


class SPI:
    """An ADS1256 that tells its identity, its settings and its result apart by their lengths."""

    replies = {1: b"\x30", 3: bytes(3)}  # noqa: RUF012

    def __init__(self, *_, **__):
        pass

    def write(self, data):
        if data[0] == 0x50:
            self.replies[4] = data[2:]

    def read(self, count):
        return bytes(memoryview(self.replies[count]))

    def readinto(self, buffer):
        reply = self.replies[len(buffer)]
        for at in range(len(buffer)):
            buffer[at] = reply[at]


class UART:
    def __init__(self, number, *_, **__):
        self.unread, self.written, self.count = b"", bytearray(4096), 0
        uarts[number] = self

    def any(self):
        return len(self.unread)

    def read(self, count):
        data, self.unread = bytes(self.unread), b""
        return data

    def write(self, data):
        for at in range(len(data)):
            self.written[self.count + at] = data[at]
        self.count += len(data)
        return len(data)

    def txdone(self):
        return True


I2C = idle = None


def gmtime(_):
    return (1970,)


def measure(kind, is_old=False):
    """The bytes for each scan, with all that is sent and heard; and the most for a poll with nothing to do.

    A clock that ``is_old`` has outgrown this port's small integers, as a board's does after 17.9 minutes.
    """
    global now_us
    sys.modules["machine"] = sys.modules["time"] = sys.modules[__name__]
    from peakwire_edge.config import Config
    from peakwire_edge.firmware import Firmware
    from peakwire_edge.link.connection import Link
    from peakwire_edge.link.spool import Spool
    from peakwire_edge.mcu.board import McuBoard

    if is_old:
        from peakwire_edge.clock import Clock

        young = Clock.__init__
        Clock.__init__ = lambda clock, timer: young(clock, timer) or setattr(clock, "_now_us", 1 << 64)
    buses = {"spi": {"sck": 2, "mosi": 3, "miso": 4}, "uart0": {"tx": 0, "rx": 1}, "uart1": {"tx": 8, "rx": 9}}
    config = Config(
        {
            "board": dict(buses, kind="rp2040"),
            "source": SOURCES[kind],
            "run": {"length_min": 10, "stop_pin": 6, "events": [{"pin": 7, "at_min": 0.1, "for_s": 1}]},
            "link": {"port": "uart1", "disk_kb": 0},
        }
    )
    firmware = Firmware(config, McuBoard(config.board), lambda line: None)
    host, cable = Link(b"host", b"", Spool(100), 1_000_000, 8192), uarts[1]
    random.seed(1)
    busy_bytes = empty_bytes = heard_bytes = 0
    for poll in range((SETTLING_SCANS + COUNTED_SCANS) * POLLS_A_SCAN):
        now_us += POLL_US
        is_busy = poll % POLLS_A_SCAN == 0
        if is_busy:
            convert(kind, 100_000 + sum(random.getrandbits(6) for _ in range(6)))
        is_busy = is_busy or cable.unread
        if poll % 40 == 0:
            gc.collect()
            gc.disable()
        used = gc.mem_alloc()
        firmware.poll()
        used = gc.mem_alloc() - used
        if poll >= SETTLING_SCANS * POLLS_A_SCAN:
            heard_bytes += cable.count
            if is_busy or cable.count:
                busy_bytes += used
            else:
                empty_bytes = max(empty_bytes, used)
        if cable.count:
            host.receive(bytes(cable.written[: cable.count]))
            host.confirm()
            cable.count, cable.unread = 0, host.transmit(now_us)
    assert heard_bytes > 16 * COUNTED_SCANS
    assert (firmware.control.state, firmware.status()["converter"]["alive"]) == ("running", True)
    return {"scan": busy_bytes / COUNTED_SCANS, "empty poll": empty_bytes}


def convert(kind, code):
    if kind == "serial":
        uarts[0].unread = f"{now_us // 1000},{code / 1000:.3f}\r\n".encode()
    elif kind == "unstamped":
        uarts[0].unread = f"{code / 1000:.3f}\r\n".encode() * (1 + (code % 50 == 0))
    else:
        SPI.replies[3] = code.to_bytes(3, "big")
        pins[17].move(1)
        pins[17].move(0)

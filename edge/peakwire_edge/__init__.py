"""peakwire firmware. One source runs on CPython and on MicroPython."""

VERSION = "0.1.0"

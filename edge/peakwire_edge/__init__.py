"""peakwire firmware. One source runs on CPython and on MicroPython."""

VERSION = "0.2.0"

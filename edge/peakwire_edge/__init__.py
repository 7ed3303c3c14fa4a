"""peakwire firmware. One source runs on CPython and on MicroPython."""

"""The firmware on a Linux controller such as a Raspberry Pi. This package alone needs CPython."""

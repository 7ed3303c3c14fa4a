"""Preparing an instrument's firmware on the host: checking a set-up, and building it for a MicroPython board."""

"""A table of text: time in the first column, and a column for each channel."""

import re

import numpy as np

from peakwire.chromatogram import Chromatogram, Detector
from peakwire.files.source import Source
from peakwire.files.timing import Timing, unit_named_in


def read(source: Source, timing: Timing) -> Chromatogram:
    notes: list[str] = []
    lines = source.data.decode("utf-16" if source.head[:2] == b"\xff\xfe" else "utf-8-sig").splitlines()
    first, *labels = lines[0].split(",")
    table = np.loadtxt(lines[1:], delimiter=",")
    time_s = timing.seconds(table[:, 0], unit_named_in(first) if first else "minutes", "minutes", notes)
    numbers = [re.search(r"[\d.]+", label) for label in labels]
    axis = np.array([float(n[0]) for n in numbers if n]) if all(numbers) else None
    detector: Detector = "single" if len(labels) == 1 else "ions" if "m/z" in labels[0] else "spectra"
    unit = re.search(r"\((.*)\)", labels[0])
    name = unit[1] if unit else "" if first else "mAU"
    return Chromatogram(time_s, table[:, 1:].copy(), detector, tuple(labels), axis, name, notes=tuple(notes))

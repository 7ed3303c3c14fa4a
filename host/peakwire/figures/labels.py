"""Where the labels of peaks go, so that they can be read."""

import numpy as np

from peakwire.chromatogram import Floats


def label_sides(x: Floats, y: Floats, labels: list[str], letter: tuple[float, float]) -> dict[int, str]:
    """From the tallest down, each label takes a side that is free of taller peaks and of other labels, if any is.

    The places, and the width and height of a letter, are shares of the figure.
    """
    sides: dict[int, str] = {}
    lefts, rights = np.full(x.size, np.inf), np.full(x.size, -np.inf)
    for index in np.argsort(-y).tolist():
        width, height = letter[0] * len(labels[index]), letter[1]
        for side, left in (("center", x[index] - width / 2), ("left", x[index] - width), ("right", x[index])):
            on_a_peak = (y > y[index] + height / 2) & (left < x) & (x < left + width)
            on_a_label = (np.abs(y - y[index]) < height) & (lefts < left + width) & (left < rights)
            if not (on_a_peak | on_a_label).any():
                sides[index], lefts[index], rights[index] = side, left, left + width
                break
    return sides

"""Medians and quantiles as numpy defines them. Its own spend far longer on their arguments than a sort takes."""

import numpy as np

from peakwire.model.chromatogram import Floats


def quantile(values: Floats, share: float) -> float:
    ordered, place = np.sort(values), share * (values.size - 1)
    below, above = ordered.item(int(place)), ordered.item(min(int(place) + 1, values.size - 1))
    return float(below + (above - below) * (place % 1)) if place % 1 else float(below)


def median(values: Floats) -> float:
    return quantile(values, 0.5)


def medians(table: Floats) -> Floats:
    """Of each column."""
    ordered = table.T.copy()
    ordered.sort()
    return (ordered[:, len(table) // 2] + ordered[:, (len(table) - 1) // 2]) / 2


def weighted_quantile(values: Floats, share: float, weights: Floats) -> float:
    """The least value with that share of the weight at or below it."""
    order = values.argsort()
    reached = weights[order].cumsum()
    return float(values[order[min(reached.searchsorted(share * reached[-1]), values.size - 1)]])

"""Tails that hide under a neighbour.

A tail that keeps pace with the next peak is in every scan of it, so it passes for part of that peak's spectrum and
no window can remove it. Two things limit it. The cluster's outer flanks show how fast peaks fade here. And no
spectrum is negative, so none holds more of its neighbour than its darkest channel allows (Lawton and Sylvestre's
limit, as Lacey describes it). The second is not used on spectra with negative parts, such as derivatives.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from peakwire.analysis.resolve.bilinear import Mixture
from peakwire.analysis.resolve.factor_space import SIGNIFICANT, unit
from peakwire.model.chromatogram import Floats
from peakwire.model.quantiles import weighted_quantile

TAIL_LEVELS = (0.2, 0.04)  # of the height: between these a flank's rate of decay is measured
TAIL_ALLOWANCE = 1.2  # on the decay time: neighbours tail alike, but not equally
DOUBT = 3.0  # a tail said to hide a third of its peak may hide twice that
LIKELY_SHARE = 0.5  # of the most that the flanks allow: no more than this is given back
BELIEVABLE = 1.5  # times that most: a channel that shows more is lit by the compound itself
WIDE = 0.2  # of a neighbour's spectrum: channels that agree over this much of it are believed in full
LIT = 10.0  # times its error: a channel on which a neighbour can be measured
STRAY_SHARE = 0.005  # of a spectrum's squared length
POSITIVE_SHARE = 0.9  # of a spectrum's size


@dataclass(frozen=True, eq=False)
class _DarkChannels:
    """``[j, k]``: what the channels on which compound j is darkest, beside its neighbour k, say of k."""

    shown: Floats  # the amount of k that they would hold, were j quite dark there
    most: Floats  # its upper limit; infinite where they say nothing
    extent: Floats  # their share of the squared length of k's spectrum


def hidden_tails(mixture: Mixture) -> Floats:
    """``[j, k]``: the most of compound k that may lie unseen in j."""
    if mixture.space.rank == 1:
        return np.zeros((1, 1))
    by_flanks = _allowed_by_flanks(mixture)
    # The more is hidden, the less the resolved profiles can be trusted to say how much.
    doubt = 1 + DOUBT * np.abs(by_flanks) / np.maximum(mixture.amounts, 1e-9 * np.abs(mixture.amounts).max())
    most = np.minimum(mixture.amounts[:, None], _dark_channels(mixture).most)
    return np.asarray(np.minimum(doubt * by_flanks, most))


def with_tails_returned(mixture: Mixture, known: tuple[int, ...] = ()) -> Mixture:
    """Where a spectrum's darkest channels show about as much of a neighbour as its tail would, they show that tail."""
    if mixture.space.rank == 1:
        return mixture
    by_flanks, dark = _allowed_by_flanks(mixture), _dark_channels(mixture)
    # Between apexes that nearly coincide the flanks would allow anything, and so vouch for nothing.
    believed = (dark.most < BELIEVABLE * by_flanks) & (by_flanks < mixture.amounts)
    believed |= (dark.extent > WIDE) & bool(mixture.space.cluster.noise.gain)  # mass spectra have ions of their own
    returned = believed * np.where(dark.extent > WIDE, dark.shown, np.minimum(dark.shown, LIKELY_SHARE * by_flanks))
    returned[list(known)] = 0
    shares = returned / np.maximum(mixture.amounts[:, None], 1e-300)
    return Mixture(mixture.space, unit(mixture.spectra - shares @ mixture.spectra))


class Darkest(NamedTuple):
    """The channels on which a spectrum is lowest beside its neighbour's."""

    ratio: float  # of the two there: the most of the neighbour's that it can hold
    spread: float  # the error of that on the best of those channels
    extent: float  # their share of the neighbour's squared length


def are_positive(signal: Floats) -> bool:
    """Whether these scans (scans, channels) are absorbances or counts, and not derivatives or differences."""
    totals = signal.sum(axis=0)
    return bool(totals.sum() > POSITIVE_SHARE * np.abs(totals).sum())


def darkest(spectrum: Floats, neighbour: Floats, errors: Floats | float) -> Darkest:
    """All are (channels,), on which the neighbour is lit. A few weak channels may stray, and are passed over."""
    ratios, spreads = spectrum / neighbour, errors / neighbour
    limit = weighted_quantile(ratios + 2 * spreads, STRAY_SHARE, neighbour**2)
    dark = ratios - spreads <= limit
    ratio = weighted_quantile(ratios[dark], 0.5, spreads[dark] ** -2)
    return Darkest(
        float(ratio), float(spreads[dark].min()), float((neighbour[dark] ** 2).sum() / (neighbour @ neighbour))
    )


def _dark_channels(mixture: Mixture) -> _DarkChannels:
    space = mixture.space
    on_a_channel = np.hypot(space.noise, space.faults / np.sqrt(space.channel_sd.size))
    spectra, weighted = mixture.spectra @ space.axes, mixture.profiles / on_a_channel[:, None]
    correlation = space.cluster.noise.correlation
    errors = np.sqrt(
        np.abs(np.linalg.pinv(weighted.T @ weighted, hermitian=True).diagonal()) * (1 + correlation) / (1 - correlation)
    )
    lit = spectra > LIT * errors[:, None]
    usable = are_positive(space.signal) & lit.any(axis=1) & (mixture.amounts > 0) & (errors > 0)

    shown, extent = np.zeros((2, space.rank, space.rank))
    most = np.full_like(shown, np.inf)
    for pair in pairwise(np.argsort(mixture.apexes)):
        for own, other in (pair, pair[::-1]) if usable[list(pair)].all() else ():
            found = darkest(spectra[own, lit[other]], spectra[other, lit[other]], errors[own])
            shown[own, other], extent[own, other] = max(found.ratio, 0) * mixture.amounts[own], found.extent
            most[own, other] = (max(found.ratio, 0) + SIGNIFICANT * found.spread) * mixture.amounts[own]
    return _DarkChannels(shown, most, extent)


def _allowed_by_flanks(mixture: Mixture) -> Floats:
    """A flank that decays as exp(−t/τ) keeps pace with a neighbour Δ away, and hides exp(−Δ/τ) of its area there.

    Only the cluster's outer flanks are seen whole, so they give τ.
    """
    apex_s = mixture.space.cluster.time_s[mixture.apexes]
    later_s = np.subtract.outer(apex_s, apex_s)
    front_s, rear_s = _decay_s(mixture, int(apex_s.argmin()), -1), _decay_s(mixture, int(apex_s.argmax()), 1)
    hidden = np.exp(-np.abs(later_s) / (TAIL_ALLOWANCE * np.where(later_s > 0, rear_s, front_s)))
    # What is hidden is missing from the amount found, and has pushed the apexes apart: each makes it more.
    more = np.maximum(1 - 2 * hidden, 0.01)
    return np.asarray(np.minimum(hidden / more * mixture.amounts, mixture.amounts[:, None]))


def _decay_s(mixture: Mixture, compound: int, step: int) -> float:
    cluster, apex = mixture.space.cluster, mixture.apexes[compound]
    flank = np.minimum.accumulate(mixture.smooth_profiles[apex::step, compound]) / mixture.heights[compound]
    floor = SIGNIFICANT * mixture.errors[apex::step, compound].min() / mixture.heights[compound]
    low = min(max(TAIL_LEVELS[1], floor, flank[-1]), 0.3)
    high = max(TAIL_LEVELS[0], 3 * low)
    start_s, end_s = np.interp([-high, -low], -flank, cluster.time_s[apex::step])
    return float(max(abs(end_s - start_s) / np.log(high / low), cluster.width_s / 10))

"""From a cluster's pure spectra to its elution profiles, by least squares, and what those say of the spectra.

A spectrum that holds a share of its neighbour's takes that share out of the neighbour's profile, which then goes
negative or lingers where the compound cannot be. ``leaks`` measures those shares.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from peakwire.analysis import native
from peakwire.analysis.resolve.factor_space import SIGNIFICANT, FactorSpace, length, unit
from peakwire.analysis.resolve.resolution import CannotResolve
from peakwire.model.chromatogram import Floats, Mask

REACH_SD = 3.0  # of a profile, from its mean: a compound is taken to be absent beyond
LIKELY_LEAK = 0.1  # of a profile's height: the prior that holds a leak where the data say nothing of it
FOOT = 0.05  # of a profile's height: above this it is never taken for background
REWEIGHTINGS = 10
TAIL_ERRORS = 0.3  # a smoothed profile that stands this many errors of one scan above zero has half weight
LEAST_SINGULAR_VALUE = 1e-5  # of unit spectra that can be told apart


@dataclass(frozen=True, eq=False)
class Mixture:
    """A cluster as a sum of compounds with the given spectra."""

    space: FactorSpace
    spectra: Floats  # (compounds, rank), of unit length

    def __post_init__(self) -> None:
        if len(self.spectra) > 1 and np.linalg.svdvals(self.spectra)[-1] < LEAST_SINGULAR_VALUE:
            raise CannotResolve("the compounds' spectra cannot be told apart")

    @cached_property
    def unmixing(self) -> Floats:
        """(rank, compounds): takes a scan to its concentrations."""
        return np.asarray(np.linalg.inv(self.spectra), float)

    @cached_property
    def free_profiles(self) -> Floats:
        """(scans, compounds), with every compound allowed in every scan."""
        return self.space.scores @ self.unmixing

    @cached_property
    def errors(self) -> Floats:
        """Of the free profiles."""
        return self.space.error[:, None] * length(self.unmixing.T)

    @cached_property
    def smooth_profiles(self) -> Floats:
        return self.space.smoothed(self.free_profiles)

    @cached_property
    def apexes(self) -> NDArray[np.intp]:
        return np.asarray(self.smooth_profiles.argmax(axis=0))

    @cached_property
    def heights(self) -> Floats:
        return np.asarray(np.maximum(self.smooth_profiles.max(axis=0), self.errors.min(axis=0)))

    @cached_property
    def present(self) -> Mask:
        """(scans, compounds): from each apex outwards until the profile reaches zero or is lost in a background."""
        background = self.space.faults[:, None] * (length(self.unmixing.T) / 2)
        # A profile is exactly zero at a scan that gave another compound's spectrum: rounding must not decide there.
        return self.around_apexes(self.smooth_profiles > background.clip(1e-9 * self.heights, FOOT * self.heights))

    @cached_property
    def profiles(self) -> Floats:
        """Each scan fitted with only the compounds present in it, which keeps out the noise of the others."""
        changes = np.append(True, (self.present[1:] != self.present[:-1]).any(axis=1))
        kinds = self.present[changes, :, None]
        overlaps = np.where(kinds & kinds.mT, self.spectra @ self.spectra.T, np.eye(self.space.rank))
        solvers = np.linalg.solve(overlaps, kinds * self.spectra)
        return np.asarray(np.vecdot(solvers[changes.cumsum() - 1], self.space.scores[:, None]))

    @cached_property
    def amounts(self) -> Floats:
        """The profiles' areas."""
        return self.space.cluster.durations_s @ self.profiles

    def around_apexes(self, holds: Mask) -> Mask:
        """For each compound, the unbroken run of scans around its apex in which a condition holds."""
        breaks = np.cumsum(~holds, axis=0)
        return np.asarray(holds & (breaks == breaks[self.apexes, np.arange(self.space.rank)]))

    @cached_property
    def absent(self) -> Mask:
        """Lacey's two assumptions: no compound is negative, nor far from the mean of its profile."""
        time_s = self.space.cluster.time_s[:, None]
        body = self.around_apexes(self.smooth_profiles > np.minimum(self.errors, self.heights / 2))
        weights = np.where(body, self.smooth_profiles, 0) * self.space.cluster.durations_s[:, None] + 1e-300
        weights /= weights.sum(axis=0)
        offset_s = time_s - time_s.T @ weights
        sd_s = np.sqrt((offset_s**2 * weights).sum(axis=0))
        far = np.abs(offset_s) > REACH_SD * np.maximum(sd_s, self.space.cluster.width_s / 4)
        return np.asarray(far | (self.smooth_profiles < -SIGNIFICANT * self.errors))

    @cached_property
    def leaks(self) -> tuple[Floats, Floats]:
        """``[j, k]``: how much of profile j must be added to profile k to bring it to zero where k is absent.

        Also the standard error of each.
        """
        rank, clear = self.space.rank, self.space.clear
        shares, errors = np.zeros((rank, rank)), np.zeros((rank, rank))
        if rank == 1:
            return shares, errors
        if native.kernels is not None:
            arrays = [native.doubles(each[clear]) for each in (self.smooth_profiles, self.errors, self.absent)]
            arrays.append(native.doubles(self.heights))
            tuning = self._independence, LIKELY_LEAK, SIGNIFICANT, TAIL_ERRORS
            given = native.ffi.new("mixture *", [np.count_nonzero(clear), rank, REWEIGHTINGS, *arrays, *tuning])
            if native.kernels.leaks(given, native.doubles(shares), native.doubles(errors)):
                return shares, errors
        for compound in range(rank):
            others = np.arange(rank) != compound
            shares[others, compound], errors[others, compound] = self._leaks_into(compound, others)
        return shares, errors

    @property
    def _independence(self) -> float:
        """What each scan tells, if its noise is correlated."""
        return (1 - self.space.cluster.noise.correlation) / (1 + self.space.cluster.noise.correlation)

    def corrected(self) -> "Mixture":
        """With the leaks put right."""
        spectra = np.linalg.solve(np.eye(self.space.rank) + self.leaks[0], self.spectra)
        return Mixture(self.space, unit(np.asarray(spectra, float)))

    def _leaks_into(self, compound: int, others: Mask) -> tuple[Floats, Floats]:
        """Least squares presses a real tail below zero; reweighting lets the profile rise until it just touches."""
        clear = self.space.clear
        profiles = self.smooth_profiles[clear] / self.errors[clear, compound, None]
        own, rest, absent = profiles[:, compound], profiles[:, others], self.absent[clear, compound]
        prior = np.diag((self.heights[others] / (LIKELY_LEAK * self.heights[compound])) ** 2)
        weights = absent.astype(float)
        for _ in range(REWEIGHTINGS):
            weighted = rest.T * weights * self._independence
            covariance = np.linalg.inv(weighted @ rest + prior)
            shares = -covariance @ weighted @ own
            left = own + rest @ shares
            absent = absent | (left < -SIGNIFICANT)
            weights = absent / (1 + (np.maximum(left, 0) / TAIL_ERRORS) ** 2)
        return shares, np.sqrt(np.abs(covariance.diagonal()))

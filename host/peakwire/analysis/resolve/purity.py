"""Self-modelling factor analysis with the purity angle (Yu. Kalambet, S. Maltsev and Yu. Kozmin).

Where at most two compounds overlap, each elutes nearly alone somewhere, so the pure spectra are among the scans.
They are far from one another, and there the spectrum barely turns from scan to scan. Each basis spectrum is the
scan with the least such purity angle, in the group of scans farthest from the spectra already chosen.
"""

from dataclasses import dataclass

import numpy as np

from peakwire.analysis.resolve.ambiguity import compounds
from peakwire.analysis.resolve.bilinear import Mixture
from peakwire.analysis.resolve.factor_space import (
    PRESENT_ANGLE,
    FactorSpace,
    angle_between,
    distance_from_span,
    factor_space,
    unit,
)
from peakwire.analysis.resolve.factors import factor_analysis
from peakwire.analysis.resolve.resolution import Resolution
from peakwire.analysis.resolve.tails import with_tails_returned
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster
from peakwire.model.results import Evidence, Purity

GROUP_WIDTHS = 1.0  # the group for a factor as strong as the first holds this many peak widths of scans
JUDGED_SHARE = 0.1  # of a peak's height: lower scans say more of the baseline than of the peak
ALLOWANCE = 1.5  # on the angle that noise, baseline and faults are expected to give


@dataclass(frozen=True, eq=False)
class BasisSpectrum:
    """Where a compound's spectrum came from: a scan, or one of the known spectra."""

    time_s: float | None
    known: int | None  # index into the cluster's known spectra


@dataclass(frozen=True, eq=False)
class PurityEvidence(Evidence):
    time_s: Floats
    angle_deg: Floats  # the purity angle of each scan; NaN where the signal is too weak to have one
    basis: tuple[BasisSpectrum, ...]  # for each compound
    rebuilt_channels: tuple[int, ...]  # out of range, and so left out of the factor analysis


def resolve(cluster: Cluster) -> Resolution:
    space = factor_space(cluster)
    angles = purity_angles(space)
    known = _known_present(space)
    given = unit(space.project(cluster.known_spectra[known]))
    scans = _basis_scans(space, angles, given)
    spectra = np.vstack([given, space.directions[scans]])
    basis = [BasisSpectrum(None, index) for index in known]
    basis += [BasisSpectrum(float(cluster.time_s[scan]), None) for scan in scans]

    order = np.argsort(Mixture(space, spectra).apexes)
    evidence = PurityEvidence(
        time_s=cluster.time_s,
        angle_deg=np.where(space.clear, np.degrees(angles), np.nan),
        basis=tuple(basis[index] for index in order),
        rebuilt_channels=tuple(np.flatnonzero(~space.in_range).tolist()),
    )
    certain = tuple(np.flatnonzero(order < len(known)).tolist())
    found = compounds(with_tails_returned(Mixture(space, spectra[order]), certain), certain)
    return Resolution(found, _explanation(evidence), evidence)


def purity_angles(space: FactorSpace) -> Floats:
    """The mean angle, in radians, between each scan's spectrum and its two neighbours'. Noise turns it too."""
    directions = unit(space.smoothed(space.signal))
    steps = angle_between(directions[:-1], directions[1:])
    return np.asarray((np.append(steps, steps[-1]) + np.insert(steps, 0, steps[0])) / 2)


def purity_of(cluster: Cluster, profile: Floats, spectrum: Floats) -> Purity | None:
    """Kalambet's angle taken across a whole peak: between its spectrum and the scans under it, the tall ones first.

    The scans are as measured, so a peak that was taken apart from a neighbour is impure all the same.
    """
    in_range = np.asarray(~cluster.clipped.any(axis=0))
    under = profile > JUDGED_SHARE * profile.max()
    if in_range.sum() < 2 or not (under.any() and spectrum[in_range].any()):
        return None
    kept = cluster.unclipped
    factors = factor_analysis(kept)
    channel_sd, scan_sd = factors.whiten.channel_sd, factors.whiten.scan_sd[under]
    scans, weights = factors.signal[under], profile[under] / profile.max() / scan_sd**2
    energy = max(weights @ (scans**2).sum(axis=1), 1e-300)
    strayed = weights @ distance_from_span(scans, spectrum[None, in_range] / channel_sd) ** 2 / energy
    expected = weights @ factors.expected_stray(kept.baseline_sd)[under] / energy
    angle_deg, threshold_deg = np.degrees(np.arcsin(np.minimum(np.sqrt([strayed, ALLOWANCE**2 * expected]), 1)))
    return Purity(float(angle_deg), float(threshold_deg))


def _known_present(space: FactorSpace) -> list[int]:
    """The known spectra that lie in the factor space, the best first, without those that repeat others."""
    scaled = unit(space.cluster.known_spectra[:, space.in_range] / space.channel_sd)
    outside = np.where(scaled.any(axis=1), distance_from_span(scaled, space.axes), np.inf)
    present: list[int] = []
    for index in np.argsort(outside)[: np.count_nonzero(outside < PRESENT_ANGLE)]:
        if len(present) < space.rank and distance_from_span(scaled[index], scaled[present]) > PRESENT_ANGLE:
            present.append(int(index))
    return present


def _basis_scans(space: FactorSpace, angles: Floats, given: Floats) -> list[int]:
    def choose(others: list[int], factor: int) -> int:
        reach = space.reach(np.vstack([given, space.directions[others]]))
        reach[others] = -np.inf
        # A minor compound prevails in few scans, so for it distance counts for more than the purity angle.
        size = GROUP_WIDTHS * space.width_scans * np.sqrt(space.strengths[factor] / space.strengths[0])
        group = np.argsort(-reach)[: max(min(round(size), int(space.clear.sum()) // space.rank), 1)]
        return int(group[angles[group].argmin()])

    factors = range(len(given), space.rank)
    scans: list[int] = []
    for factor in factors:
        scans.append(choose(scans, factor))
    for factor in factors:  # the early choices were made without the later ones
        scans = [*scans[1:], choose(scans[1:], factor)]
    return scans


def _explanation(evidence: PurityEvidence) -> str:
    sources = [
        f"known spectrum {(each.known or 0) + 1}" if each.time_s is None else f"the scan at {each.time_s / 60:.3f} min"
        for each in evidence.basis
    ]
    rebuilt = len(evidence.rebuilt_channels)
    note = f" Channels that ran out of range ({rebuilt}) were rebuilt from the profiles." if rebuilt else ""
    return f"Taken as pure, by distance and purity angle: {', '.join(sources)}.{note}"

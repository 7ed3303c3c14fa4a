"""One analyte among unknown neighbours, measured against a standard by rank annihilation.

Its subwindows give the analyte's spectrum s, and its window gives the shape c of its profile: outside the window
only the neighbours elute, so c is what is left of the scans once their directions are taken out. Its amount is the
λ for which X − λcs' loses a rank, λ = 1 / s'X⁺c (Ho, Christian and Davidson, as Manne proposes). Sample and
standard are resolved apart, so the peak may move or change shape between the two runs.
"""

from dataclasses import dataclass

import numpy as np

from peakwire.chromatogram import Floats
from peakwire.cluster import Cluster
from peakwire.resolve.ambiguity import compounds
from peakwire.resolve.factor_space import FactorSpace, angle_between, factor_space, unit
from peakwire.resolve.resolution import CannotResolve, Compound
from peakwire.resolve.subwindow import examine, mixture_of
from peakwire.resolve.subwindow.common_spectrum import GUARD_WIDTHS

SAME_COMPOUND_DEG = 5.0


@dataclass(frozen=True, eq=False)
class Assay:
    ratio: float  # the analyte's amount in the sample, over that in the standard
    margin: float  # half the ratio's 95% interval
    angle_deg: float  # between the analyte's spectra in the two, on the noise's scale


def quantify(sample: Cluster, standard: Cluster) -> Assay:
    """The analyte is the standard's largest compound, and is found in the sample by its spectrum.

    Raises:
        CannotResolve: the sample holds no compound with that spectrum and with subwindows of its own.
    """
    if sample.channels != standard.channels:
        raise CannotResolve("sample and standard must be recorded on the same channels")
    references = _analytes(factor_space(standard))
    if not references:
        raise CannotResolve("no compound of the standard has subwindows of its own")
    reference = max(references, key=lambda each: abs(_area(standard, each)))

    space = factor_space(sample)
    shared = space.in_range & ~standard.clipped.any(axis=0)

    def scaled(compound: Compound) -> Floats:
        return np.asarray(compound.spectrum[shared] / sample.noise.sd[shared])

    def angle_deg(compound: Compound) -> float:
        return float(np.degrees(angle_between(unit(scaled(compound)), unit(scaled(reference)))))

    found = min(_analytes(space), key=angle_deg, default=None)
    if found is None or angle_deg(found) > SAME_COMPOUND_DEG:
        raise CannotResolve("no compound that can be resolved in the sample has the standard's spectrum")

    def amount(cluster: Cluster, compound: Compound) -> float:
        return float(cluster.durations_s @ compound.profile * (scaled(compound) @ scaled(reference)))

    ratio = amount(sample, found) / amount(standard, reference)
    share = np.hypot(found.area_margin / _area(sample, found), reference.area_margin / _area(standard, reference))
    return Assay(ratio, float(ratio * share), angle_deg(found))


def _analytes(space: FactorSpace) -> list[Compound]:
    """Each compound whose subwindows pass their tests, measured without the spectrum of any other."""
    evidence = examine(space)
    mixture = mixture_of(space, evidence)
    # What the neighbours may hide is judged from their profiles, however roughly those are known.
    rough = compounds(mixture)
    guard = round(GUARD_WIDTHS * space.width_scans)
    analytes = []
    for index, (comparison, estimate) in enumerate(zip(evidence.comparisons, rough, strict=True)):
        if comparison.passed:
            start, stop = evidence.rank_map.starts[index] - guard, evidence.rank_map.stops[index] + guard
            shape = _shape(space, slice(max(start, 0), stop))
            profile = shape / (mixture.spectra[index] @ np.linalg.pinv(space.scores) @ shape)
            profile *= mixture.present[:, index]
            change = (
                space.cluster.durations_s @ (profile - estimate.profile) * (estimate.spectrum @ space.cluster.reported)
            )
            margin = estimate.area_margin + abs(float(change))
            analytes.append(Compound(profile, estimate.spectrum, margin, estimate.flags))
    return analytes


def _shape(space: FactorSpace, window: slice) -> Floats:
    outside = np.delete(space.scores / space.error[:, None], window, axis=0)
    return np.asarray(space.scores @ np.linalg.eigh(outside.T @ outside).eigenvectors[:, 0])


def _area(cluster: Cluster, compound: Compound) -> float:
    return float(cluster.durations_s @ compound.profile * (compound.spectrum @ cluster.reported))

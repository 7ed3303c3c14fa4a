"""Where the default method integrates instead: a lone peak, a cluster that no shapes fit, and a disturbance."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from peakwire.analysis.resolve import drop, euclidean
from peakwire.analysis.resolve.auto.explaining import evidence_of, explanation_of
from peakwire.analysis.resolve.fitting.areas import FAULTY_DETECTOR_MARGIN, divide
from peakwire.analysis.resolve.fitting.fit import first_fit
from peakwire.analysis.resolve.fitting.fitter import Fitter
from peakwire.analysis.resolve.purity import purity_of
from peakwire.analysis.resolve.resolution import CannotResolve, Compound, Resolution
from peakwire.analysis.resolve.shapes import TAILING
from peakwire.analysis.resolve.tails import are_positive
from peakwire.model.chromatogram import Floats

HIDDEN_TAIL_WIDTHS = 13  # on one channel, a tail as high as the noise can pass for baseline for this long,
HIDDEN_TAIL_SHARE = 0.12  # but holds no more of its peak's area than this
BEND_TIMES = 10  # the faults outside a peak's spectrum: so much more of them may lie along it
WORTH_FITTING = 0.015  # of a lone peak's area, in doubt
MIXED_TIMES = 2.0  # its threshold: a smaller purity angle leaves the area in little doubt,
MIXED_DEG = 5.0  # and so does one under this, on a detector with faults
SPECK_SHARE = 0.02  # of the cluster's area
OVERTOPPING_SHARE, OVERTOPPING_TOP = 0.1, 0.03  # of the trace under a compound's apex, and of its top


def as_lone_peak(fitter: Fitter, place: Floats) -> Resolution:
    """Integrated. Where noise and baseline leave that in doubt, a plain shape that fits measures it more closely."""
    cluster, found = fitter.cluster, _integrated(fitter)
    is_loose = any(each.area_margin > WORTH_FITTING * abs(each.area(cluster)) for each in found.compounds)
    if not (is_loose and cluster.has_margins):
        return found
    fit = first_fit(fitter, TAILING, fitter.variance(0), place[:1])
    if fit.misfit:
        return found
    (integrated,), (fitted,) = found.compounds, divide(fit).compounds
    if abs(fitted.area(cluster) - integrated.area(cluster)) < integrated.area_margin:
        evidence, peak = evidence_of(fit, 1, 0), replace(fitted, area_margin=integrated.area_margin)
        return Resolution((peak,), explanation_of(evidence, cluster), evidence)
    return found


def as_one_peak(fitter: Fitter) -> Resolution:
    """For a cluster that was searched, and gave no second compound."""
    return _with_impure_in_doubt(fitter, _integrated(fitter))


def as_dropped(fitter: Fitter, failure: str) -> Resolution:
    divided = drop.resolve(fitter.cluster)
    return _with_impure_in_doubt(fitter, replace(divided, explanation=f"{failure} {divided.explanation}"))


def as_disturbance(fitter: Fitter, misfit: float) -> Resolution:
    """Solvent fronts and the like have no peak's shape, and nothing says how they divide."""
    compounds = (_unresolved(each, abs(each.area(fitter.cluster))) for each in drop.whole(fitter.cluster).compounds)
    return Resolution(
        tuple(compounds), f"A disturbance, integrated as one peak: the best fit leaves a residual of {misfit:.0%}."
    )


def specks_at(fitter: Fitter, places: Floats) -> tuple[Compound, ...]:
    """The maxima there, as ``drop`` divides them, if they are too small to be worth giving up a good fit for."""
    cluster = fitter.cluster
    parts = drop.resolve(cluster).compounds if places.size and not cluster.compounds else ()
    sizes = [abs(cluster.durations_s @ each.profile * (each.spectrum @ fitter.upright.weights)) for each in parts]
    scans = np.abs(fitter.places[:, None] - places).argmin(axis=0)
    return tuple(
        _unresolved(each, abs(each.area(cluster)))
        for each, size in zip(parts, sizes, strict=True)
        if size < SPECK_SHARE * sum(sizes) and each.profile[scans].any()
    )


def are_impossible(fitter: Fitter, compounds: tuple[Compound, ...]) -> bool:
    """A compound stands higher than the trace, or a sizeable one points the other way."""
    cluster, upright = fitter.cluster, fitter.upright
    parts = np.array([each.profile * (each.spectrum @ upright.weights) for each in compounds])[:, ~cluster.unmeasured]
    trace = upright.values[~cluster.unmeasured]
    tops, slack = parts.argmax(axis=1), OVERTOPPING_TOP * trace.max()
    overtops = parts.max(axis=1) > (1 + OVERTOPPING_SHARE) * trace[tops] + slack
    is_dip = -parts.min(axis=1) > np.maximum(parts.max(axis=1), slack)
    return are_positive(cluster.signal) and bool((overtops | is_dip).any())


def _integrated(fitter: Fitter) -> Resolution:
    cluster, faults = fitter.cluster, fitter.factors.fault_share
    found, compounds = drop.whole(cluster), []
    tail = HIDDEN_TAIL_WIDTHS * cluster.width_s * cluster.noise.sd[0] * (cluster.channels == 1)
    bend = max(min(faults * BEND_TIMES, FAULTY_DETECTOR_MARGIN), 0 if cluster.noise.gain else faults)
    for each in found.compounds:
        area = abs(each.area(cluster))
        # A tail that passes for baseline is one of the baseline's errors, and no further one.
        margin = np.hypot(max(each.area_margin, min(tail, HIDDEN_TAIL_SHARE * area)), bend * area)
        compounds.append(replace(each, area_margin=float(margin)))
    return replace(found, compounds=tuple(compounds))


def _with_impure_in_doubt(fitter: Fitter, found: Resolution) -> Resolution:
    """An integrated peak whose spectrum turns holds more than one compound. If it is alone, Lacey may part them."""
    cluster, least_deg = fitter.cluster, MIXED_DEG if fitter.factors.fault_share else 0
    purities = (purity_of(cluster, np.abs(each.profile), each.spectrum) for each in found.compounds)
    mixed = [bool(each and each.angle_deg > max(least_deg, MIXED_TIMES * each.threshold_deg)) for each in purities]
    if cluster.compounds or not any(mixed):
        return found
    margins = [abs(each.area(cluster)) for each in found.compounds]
    explanation = f"{found.explanation} The spectrum changes across the peak, and no fit explains that."
    with suppress(CannotResolve, np.linalg.LinAlgError):
        is_pair = len(mixed) == 1 and len(euclidean.examine(cluster).vertices) == 2
        if is_pair and not are_impossible(fitter, (lacey := euclidean.in_brief(cluster)).compounds):
            margins, mixed = [min(euclidean.extrapolated(cluster).error_bound or np.inf, *margins)] * 2, mixed * 2
            found, explanation = lacey, f"No peak shapes fit, so none were assumed. {lacey.explanation}"
    compounds = (
        _unresolved(each, margin) if is_mixed else each
        for each, margin, is_mixed in zip(found.compounds, margins, mixed, strict=True)
    )
    return Resolution(tuple(compounds), explanation, found.evidence)


def _unresolved(compound: Compound, least_margin: float) -> Compound:
    return replace(compound, area_margin=max(compound.area_margin, least_margin), flags=("unresolved",))

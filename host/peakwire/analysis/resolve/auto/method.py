"""The steps of the default method, in order."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from peakwire.analysis.resolve import drop, euclidean
from peakwire.analysis.resolve.apexes import UprightTrace
from peakwire.analysis.resolve.auto import standards
from peakwire.analysis.resolve.auto.clipping import with_clipped_channels_rebuilt
from peakwire.analysis.resolve.auto.explaining import beside_lacey, evidence_of, explanation_of
from peakwire.analysis.resolve.auto.starts import visible_places
from peakwire.analysis.resolve.factors import factor_analysis
from peakwire.analysis.resolve.fitting.areas import FAULTY_DETECTOR_MARGIN, divide
from peakwire.analysis.resolve.fitting.counting import count, false_peaks, joined, lost_maxima
from peakwire.analysis.resolve.fitting.fit import Fit, first_fit
from peakwire.analysis.resolve.fitting.fitter import Fitter
from peakwire.analysis.resolve.fitting.prior import LOG_WIDTH, OWN
from peakwire.analysis.resolve.purity import purity_of
from peakwire.analysis.resolve.resolution import CannotResolve, Compound, Resolution
from peakwire.analysis.resolve.shapes import LOG_NORMAL, TAILING, TWO_SIDED, flexible
from peakwire.analysis.resolve.tails import are_positive
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster

HOPELESS_MISFIT, DISTURBED_MISFIT = 0.2, 0.3  # of the signal
MIXED_DEG, MIXED_WITHOUT_FAULTS_DEG = 5.0, 0.5  # a smaller purity angle leaves the area in little doubt
HIDDEN_TAIL_WIDTHS = 13  # on one channel, a tail as high as the noise can pass for baseline for this long,
HIDDEN_TAIL_SHARE = 0.12  # but holds no more of its peak's area than this
OVERTOPPING_SHARE, OVERTOPPING_TOP = 0.1, 0.03  # of the trace under a compound's apex, and of its top
BEND_TIMES = 10  # the faults outside a peak's spectrum: so much more of them may lie along it
WORTH_FITTING = 0.015  # of a lone peak's area, in doubt
WORTH_REFINING = 0.01  # of an area, in doubt
RIVAL_SCORE = 8.0  # a shape within this of the best is at most 50 times less likely
FORMULAS = (TAILING, LOG_NORMAL, TWO_SIDED)
FINER_SHAPES = (flexible(12, 0.45, 0.005), flexible(16, 0.65, 0.005))


def resolve(cluster: Cluster) -> Resolution:
    return with_clipped_channels_rebuilt(cluster, _resolve_with_standards)


def _resolve_with_standards(cluster: Cluster) -> Resolution:
    found = standards.with_mixtures_parted(cluster, _resolve_alone(cluster))
    return standards.with_analyte_annihilated(cluster, found, _resolve_with_standards)


def _resolve_alone(cluster: Cluster) -> Resolution:
    if cluster.channels == len(cluster.apexes_s) == 1 and cluster.clipped.any() and not cluster.expected_times_s:
        cluster = replace(cluster, compounds=cluster.compounds or 1)  # a flat top fits any number of peaks
    fitter = Fitter(cluster)
    visible, dents = visible_places(fitter), fitter.places[fitter.upright.dents]
    is_whole = not cluster.unmeasured.any()
    if is_whole and (cluster.compounds or max(visible.size, dents.size, fitter.factors.rank)) == 1:
        return _lone(fitter, visible)
    starts = [visible]
    if fitter.factors.rank > 1:
        with suppress(CannotResolve, np.linalg.LinAlgError):
            starts.insert(0, joined(fitter.places[euclidean.examine(cluster)[0].apexes], visible))
    fit = count(fitter, starts, dents if is_whole else visible)
    if fit.misfit > DISTURBED_MISFIT and not cluster.compounds and len(cluster.apexes_s) < 2 < dents.size:
        return _as_disturbance(cluster, fit.misfit)
    if failure := _failure(fit):
        return _dropped(cluster, failure)
    if fit.peaks == 1 and is_whole:
        return _with_impure_in_doubt(cluster, _integrated(cluster))
    division = divide(fit)
    if not fitter.factors.fault_share and fit.misfit < WORTH_REFINING < division.doubts.max():
        counted, (fit, *rivals) = fit, _refined(fit)
        division = divide(fit, *rivals, *[counted] * bool(fit.misfit))
    if not cluster.compounds and _is_impossible(cluster, division.compounds):
        return _dropped(cluster, "The fitted peaks undo one another.")
    evidence = evidence_of(fit, visible.size, division.known)
    return beside_lacey(cluster, Resolution(division.compounds, explanation_of(evidence), evidence))


def _lone(fitter: Fitter, place: Floats) -> Resolution:
    """Integrated. Where noise and baseline leave that in doubt, a plain shape that fits measures it more closely."""
    cluster, found = fitter.cluster, _integrated(fitter.cluster)
    is_loose = any(each.area_margin > WORTH_FITTING * abs(each.area(cluster)) for each in found.compounds)
    if not (is_loose and cluster.has_margins):
        return found
    fit = first_fit(fitter, TAILING, fitter.variance(0), place[:1])
    if fit.misfit:
        return found
    (integrated,), (fitted,) = found.compounds, divide(fit).compounds
    if abs(fitted.area(cluster) - integrated.area(cluster)) < integrated.area_margin:
        evidence, peak = evidence_of(fit, 1, 0), replace(fitted, area_margin=integrated.area_margin)
        return Resolution((peak,), explanation_of(evidence), evidence)
    return found


def _integrated(cluster: Cluster) -> Resolution:
    """A lone peak needs no shape."""
    found, compounds = drop.whole(cluster), []
    tail = HIDDEN_TAIL_WIDTHS * cluster.width_s * cluster.noise.sd[0] * (cluster.channels == 1)
    bend = min(factor_analysis(cluster).fault_share * BEND_TIMES, FAULTY_DETECTOR_MARGIN)
    for each in found.compounds:
        area = abs(each.area(cluster))
        margin = np.linalg.norm([each.area_margin, min(tail, HIDDEN_TAIL_SHARE * area), bend * area])
        compounds.append(replace(each, area_margin=float(margin)))
    return replace(found, compounds=tuple(compounds))


def _failure(fit: Fit) -> str:
    """Why the fit is not to be used, if it is not. A lone peak may have any shape."""
    if fit.fitter.cluster.compounds:
        return ""
    if lost_maxima(fit).size:
        return "No fit accounts for every maximum."
    return (
        f"The best peak shapes leave {fit.misfit:.0%} of it." if fit.peaks > 1 and fit.misfit > HOPELESS_MISFIT else ""
    )


def _is_impossible(cluster: Cluster, compounds: tuple[Compound, ...]) -> bool:
    """A compound stands higher than the trace, or a sizeable one points the other way."""
    upright = UprightTrace(cluster)
    parts = np.array([each.profile * (each.spectrum @ upright.weights) for each in compounds])[:, ~cluster.unmeasured]
    trace = upright.values[~cluster.unmeasured]
    tops, slack = parts.argmax(axis=1), OVERTOPPING_TOP * trace.max()
    overtops = parts.max(axis=1) > (1 + OVERTOPPING_SHARE) * trace[tops] + slack
    is_dip = -parts.min(axis=1) > np.maximum(parts.max(axis=1), slack)
    return are_positive(cluster.signal) and bool((overtops | is_dip).any())


def _dropped(cluster: Cluster, failure: str) -> Resolution:
    divided = drop.resolve(cluster)
    return _with_impure_in_doubt(cluster, replace(divided, explanation=f"{failure} {divided.explanation}"))


def _with_impure_in_doubt(cluster: Cluster, found: Resolution) -> Resolution:
    """An integrated peak whose spectrum turns holds more than one compound. If it is alone, Lacey may part them."""
    least_deg = MIXED_DEG if factor_analysis(cluster).fault_share else MIXED_WITHOUT_FAULTS_DEG
    purities = (purity_of(cluster, np.abs(each.profile), each.spectrum) for each in found.compounds)
    mixed = [bool(each and each.angle_deg > max(least_deg, each.threshold_deg)) for each in purities]
    if cluster.compounds or not any(mixed):
        return found
    margins = [abs(each.area(cluster)) for each in found.compounds]
    explanation = f"{found.explanation} The spectrum turns, and no peak shapes account for that."
    with suppress(CannotResolve, np.linalg.LinAlgError):
        lacey = euclidean.resolve(cluster)
        if len(mixed) == 1 and len(lacey.compounds) == 2 and not _is_impossible(cluster, lacey.compounds):
            margins, mixed = [min(euclidean.extrapolated(cluster).error_bound or np.inf, *margins)] * 2, mixed * 2
            found, explanation = lacey, f"No peak shapes fit, so none were assumed. {lacey.explanation}"
    compounds = (
        _unresolved(each, margin) if is_mixed else each
        for each, margin, is_mixed in zip(found.compounds, margins, mixed, strict=True)
    )
    return Resolution(tuple(compounds), explanation, found.evidence)


def _as_disturbance(cluster: Cluster, misfit: float) -> Resolution:
    """Solvent fronts and the like have no peak's shape, and nothing says how they divide."""
    compounds = (_unresolved(each, abs(each.area(cluster))) for each in drop.whole(cluster).compounds)
    return Resolution(tuple(compounds), f"A disturbance, listed whole: the best peak shapes leave {misfit:.0%} of it.")


def _unresolved(compound: Compound, least_margin: float) -> Compound:
    return replace(compound, area_margin=max(compound.area_margin, least_margin), flags=("unresolved",))


def _refined(fit: Fit) -> list[Fit]:
    """On a faultless detector the data can tell a shape down to the noise. The best comes first, then its rivals."""
    exact, has_spectra = fit.fitter.variance(0), fit.fitter.factors.rank > 1
    fits = [first_fit(fit.fitter, shape, exact, fit.places, fit.parameters[:, LOG_WIDTH]) for shape in FORMULAS]
    for shape in FINER_SHAPES if has_spectra else ():
        start = np.pad(fit.parameters, ((0, 0), (0, OWN + len(shape.priors) - fit.parameters.shape[1])))
        fits.append(replace(fit, shape=shape, variance=exact).refitted(start))
    # Without spectra nothing would show up a wrong formula, so it must fit to within the noise.
    fits = [each for each in fits if (has_spectra or not each.misfit) and not false_peaks(each).any()]
    fits = sorted((each for each in fits if not lost_maxima(each).size), key=lambda each: each.score)
    return [each for each in fits if each.score < fits[0].score + RIVAL_SCORE] or [fit]

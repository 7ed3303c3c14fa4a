"""The steps of the default method, in order."""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from peakwire.analysis.resolve import euclidean
from peakwire.analysis.resolve.auto import integrating, standards
from peakwire.analysis.resolve.auto.clipping import with_clipped_channels_rebuilt
from peakwire.analysis.resolve.auto.explaining import beside_lacey, evidence_of, explanation_of
from peakwire.analysis.resolve.auto.own_shapes import with_standards_shapes
from peakwire.analysis.resolve.auto.starts import visible_places
from peakwire.analysis.resolve.fitting.areas import divide
from peakwire.analysis.resolve.fitting.counting import FAR_OFF, POOR_MISFIT, count, joined
from peakwire.analysis.resolve.fitting.fit import Fit, first_fit
from peakwire.analysis.resolve.fitting.fitter import Fitter
from peakwire.analysis.resolve.fitting.nonlinearity import linearised
from peakwire.analysis.resolve.fitting.prior import LOG_WIDTH, OWN
from peakwire.analysis.resolve.fitting.soundness import lost_maxima, weakest_false_peak
from peakwire.analysis.resolve.resolution import CannotResolve, Resolution
from peakwire.analysis.resolve.shapes import LOG_NORMAL, TAILING, TWO_SIDED, flexible
from peakwire.analysis.resolve.unseen_tails import doubt_from_tails
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import FWHM_PER_SIGMA, Cluster

HOPELESS_MISFIT, DISTURBED_MISFIT = 0.2, 0.3  # of the signal
DEEP_VALLEY, FEWEST_SCANS = 0.3, 8  # of the lower side's top; and what a piece must have
UNDER_CEILING = 0.8  # of the clipped readings, which are the least that the peaks can be
WORTH_REFINING = 0.01  # of an area, in doubt
RIVAL_SCORE = 8.0  # a shape within this of the best is at most 50 times less likely
FORMULAS = (TAILING, LOG_NORMAL, TWO_SIDED)
FINER_SHAPES = (flexible(12, 0.45, 0.005), flexible(16, 0.65, 0.005))


def resolve(cluster: Cluster) -> Resolution:
    return _with_neighbours_feet(cluster, with_clipped_channels_rebuilt(cluster, _resolve_with_standards))


def _with_neighbours_feet(cluster: Cluster, found: Resolution) -> Resolution:
    """A valley or a skim parts a small peak from a large one beside it, but not from all of that one's foot."""
    if not (cluster.neighbours and found.compounds):
        return found
    apexes_s, widths_s, parents = np.transpose(cluster.neighbours)
    own_s = cluster.time_s[[np.abs(each.profile).argmax() for each in found.compounds]]
    areas, behind = np.array([each.area(cluster) for each in found.compounds]), (own_s[:, None] - apexes_s) / widths_s
    doubts = doubt_from_tails(areas, behind * FWHM_PER_SIGMA, parents, by_spectra=False).tolist()
    pairs = zip(found.compounds, doubts, strict=True)
    return replace(
        found, compounds=tuple(replace(each, area_margin=max(each.area_margin, doubt)) for each, doubt in pairs)
    )


def _resolve_with_standards(cluster: Cluster) -> Resolution:
    found = standards.with_all_spectra_known(cluster, with_standards_shapes(cluster, _resolve_alone(cluster)))
    found = standards.with_mixtures_parted(cluster, found)
    return standards.with_analyte_annihilated(cluster, found, _resolve_with_standards)


def _resolve_alone(cluster: Cluster) -> Resolution:
    if cluster.channels == len(cluster.apexes_s) == 1 and cluster.clipped.any() and not cluster.expected_times_s:
        cluster = replace(cluster, compounds=cluster.compounds or 1)  # a flat top fits any number of peaks
    fitter = Fitter(cluster)
    visible, dents = visible_places(fitter), fitter.places[fitter.upright.dents]
    is_whole = not cluster.unmeasured.any()
    if is_whole and (cluster.compounds or max(visible.size, dents.size, fitter.factors.rank)) == 1:
        return integrating.as_lone_peak(fitter, visible)

    starts, seen = [visible], dents if is_whole else visible
    if (vertices := _vertices(fitter)).size:
        starts, seen = [joined(vertices, visible), visible], joined(seen, vertices)
    fit = count(fitter, starts, seen)
    if fit.misfit > DISTURBED_MISFIT and not cluster.compounds and len(cluster.apexes_s) < 2 < dents.size:
        return integrating.as_disturbance(fitter, fit.misfit)
    specks = integrating.specks_at(fitter, lost_maxima(fit)) if fit.misfit < POOR_MISFIT else ()
    if failure := _failure(fit, len(specks)):
        return _or_in_pieces(fitter, integrating.as_dropped(fitter, failure))
    if fit.peaks == 1 and is_whole and not specks:
        return integrating.as_one_peak(fitter)

    fit = linearised(fit)
    division = divide(fit)
    if not fitter.factors.fault_share and fit.misfit < WORTH_REFINING < division.doubts.max():
        counted, (fit, *rivals) = fit, _refined(fit)
        division = divide(fit, *rivals, *[counted] * bool(fit.misfit))
    if not cluster.compounds and integrating.are_impossible(fitter, division.compounds):
        return _or_in_pieces(fitter, integrating.as_dropped(fitter, "The fit gave peaks that cancel each other."))
    evidence = evidence_of(fit, visible.size, division.known)
    found = beside_lacey(cluster, Resolution(division.compounds, explanation_of(evidence, cluster), evidence))
    told = f" Small maxima that no shape fits ({len(specks)}) were integrated." if specks else ""
    found = Resolution(found.compounds + specks, found.explanation + told, evidence)
    return _or_in_pieces(fitter, found) if fit.misfit > FAR_OFF and not cluster.compounds else found


def _or_in_pieces(fitter: Fitter, whole: Resolution) -> Resolution:
    """What no shapes fit is often one end of a long cluster, so the two sides of a deep valley are tried apart."""
    cluster, smooth = fitter.cluster, fitter.upright.smooth
    valleys = [left + int(smooth[left:right].argmin()) for left, right in pairwise(fitter.upright.apexes)]
    depths = {scan: abs(smooth[scan]) / min(smooth[:scan].max(), smooth[scan:].max()) for scan in valleys}
    valley = min(depths, key=depths.__getitem__, default=0)
    if not 0 <= depths.get(valley, 1) < DEEP_VALLEY or min(valley, smooth.size - valley) < FEWEST_SCANS:
        return whole
    front, rear = map(_resolve_alone, cluster.cut_at(valley))
    shares = np.where(np.arange(smooth.size) == valley, 0.5, 1)
    compounds = tuple(
        replace(each, profile=shares * np.pad(each.profile, widths))
        for piece, widths in ((front, (0, smooth.size - valley - 1)), (rear, (valley, 0)))
        for each in piece.compounds
    )
    doubt, doubt_before = (sum(each.area_margin for each in found) for found in (compounds, whole.compounds))
    if doubt >= doubt_before or len(compounds) < len(fitter.upright.apexes):
        return whole
    told = f"No fit suits the whole cluster, so it was split at {cluster.time_s[valley] / 60:.3f} min."
    return Resolution(compounds, f"{told} Before: {front.explanation} After: {rear.explanation}")


def _vertices(fitter: Fitter) -> Floats:
    """The places at which the compounds of Euclidean extrapolation have their apexes."""
    with suppress(CannotResolve, np.linalg.LinAlgError):
        if fitter.factors.rank > 1:
            return fitter.places[euclidean.examine(fitter.cluster).mixture.apexes]
    return np.zeros(0)


def _failure(fit: Fit, specks: int) -> str:
    """Why the fit is not to be used, if it is not. A lone peak may have any shape."""
    fitter, clipped = fit.fitter, fit.fitter.cluster.clipped.any(axis=1)
    drawn = fit.loadings @ fitter.upright_response @ fit.profiles[:, clipped]
    if drawn.sum() < UNDER_CEILING * fitter.upright.values[clipped].sum():
        return "The fit passes under the clipped top."
    if fitter.cluster.compounds:
        return ""
    if lost_maxima(fit).size > specks:
        return "No fit accounts for every maximum."
    return (
        f"The best fit leaves a residual of {fit.misfit:.0%}." if fit.peaks > 1 and fit.misfit > HOPELESS_MISFIT else ""
    )


def _refined(fit: Fit) -> list[Fit]:
    """On a faultless detector the data can tell a shape down to the noise. The best comes first, then its rivals."""
    exact, has_spectra = fit.fitter.variance(0), fit.fitter.factors.rank > 1
    fits = [first_fit(fit.fitter, shape, exact, fit.places, fit.parameters[:, LOG_WIDTH]) for shape in FORMULAS]
    for shape in FINER_SHAPES if has_spectra else ():
        start = np.pad(fit.parameters, ((0, 0), (0, OWN + len(shape.priors) - fit.parameters.shape[1])))
        fits.append(replace(fit, shape=shape, variance=exact).refitted(start))
    # Without spectra nothing would show up a wrong formula, so it must fit to within the noise.
    fits = [each for each in fits if (has_spectra or not each.misfit) and weakest_false_peak(each) is None]
    fits = sorted((each for each in fits if not lost_maxima(each).size), key=lambda each: each.score)
    return [each for each in fits if each.score < fits[0].score + RIVAL_SCORE] or [fit]

"""On one channel, what the standards' own shapes make of a cluster, beside what was found without them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from peakwire.analysis.filters import blurred
from peakwire.analysis.resolve.drop import integration_margin
from peakwire.analysis.resolve.fitting.areas import COVERAGE
from peakwire.analysis.resolve.fitting.fit import BODY_SHARE
from peakwire.analysis.resolve.fitting.fitter import Fitter
from peakwire.analysis.resolve.residual import closeness
from peakwire.analysis.resolve.resolution import FLAGGED_MARGIN, SMALLEST_MARGIN, Compound, Resolution
from peakwire.analysis.resolve.standard_shapes import HEIGHT, PRICES, STRETCH, ShapeFit, Trace, first_fits
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster

NEAR_WIDTHS = 3.0  # a peak that is further from every standard's window stays as it was found
STARTS, MOST_CHANGES = 2, 8
BROAD = 0.9  # the log stretch at which a stranger under the whole cluster is tried
SURE_SDS = 10.0  # an area that is so far from zero is not worth a trial without it
RIVAL_SCORE = 6.0
SAME_AREA = (0.03, 0.1)  # the least and the most by which two answers may differ, and still agree
SAME_WIDTHS, SAME_STRETCH = 0.35, 0.12
USUAL_MISFIT, POOR_MISFIT = 0.003, 0.05
LEAST_STRANGER = 0.025  # of its neighbour: anything less may be a change in that one's foot
OVERLAP_SHARE = 0.1  # of any overlap: an error of shape that the fit cannot see may move so much
STRANGER_SHARE = 0.5  # of an overlap with a stranger, whose shape is a guess: the more so, the odder its width
STRANGE_MARGIN = 0.08  # of the area: with more doubt from strangers and misfit, a compound is unresolved


def with_standards_shapes(cluster: Cluster, found: Resolution) -> Resolution:
    if cluster.channels > 1 or cluster.compounds or not cluster.standards:
        return found
    near = [each for each in found.compounds if _is_near(cluster, each)]
    far = tuple(each for each in found.compounds if each not in near)
    if not near or min(each.area(cluster) for each in near) <= 0 or cluster.reported[0] <= 0:
        return found
    fitter = Fitter(cluster)
    trace = Trace(fitter, sum((each.profile * each.spectrum for each in far), np.zeros(1)), cluster.standards)
    seen_s = np.array([cluster.time_s[np.abs(each.profile).argmax()] for each in near])
    fits = first_fits(trace, cluster.standards, seen_s, STARTS)
    # The first, where the standards have their own places, may only lack a stranger.
    hopeful = fits[:1] + [fit for fit in fits[1:] if fit.score < min(each.score for each in fits) + PRICES[False]]
    fits = sorted((_counted(fit, seen_s) for fit in hopeful), key=lambda fit: fit.score)
    if not fits:
        return found
    best, names = fits[0], _names(fits[0])
    if not (listed := ", ".join(filter(None, names))):
        return found
    compounds = dict(_compounds(best, [fit for fit in fits if fit.score < best.score + RIVAL_SCORE]))
    analytes, misfit = [number for number in compounds if names[number]], best.misfits[best.areas.argmax()]
    if len(analytes) == 1:  # then its shape matters only if it shows what the trace did not
        own = near[np.abs(seen_s - best.apexes_s[analytes[0]]).argmin()].area(cluster)
        fitted = compounds[analytes[0]]
        leeway = np.clip(fitted.area_margin, *np.multiply(SAME_AREA, own))
        is_poorer = len(best.parts) < len(near) and misfit > POOR_MISFIT
        if len(best.parts) == len(near) or is_poorer or abs(fitted.area(cluster) - own) < leeway:
            return found
    if misfit > POOR_MISFIT:
        doubted = [replace(each, area_margin=abs(each.area(cluster)), flags=("unresolved",)) for each in near]
        told = (
            f"The shapes of the standards ({listed}) leave a residual of {misfit:.0%}, so its composition is unknown."
        )
        return Resolution((*doubted, *far), f"{found.explanation} {told}")
    strangers = f", and {names.count('')} with no standard" if "" in names else ""
    parted = (*compounds.values(), *far)
    fitted_trace = sum((each.profile * (each.spectrum @ cluster.reported) for each in parted), np.zeros(1))
    told = f"Fitted with the shapes of {listed}{strangers}. That {closeness(cluster, fitted_trace, misfit)}."
    return Resolution(parted, told)


def _names(fit: ShapeFit) -> list[str]:
    """Empty for a stranger. One that stands where a standard is missing, and is like it, is that compound."""
    names = [part.standard.name * part.is_known for part in fit.parts]
    for standard in fit.trace.cluster.standards:
        away = np.abs((fit.apexes_s - standard.time_s) / fit.trace.width_s - fit.parameters[0])
        is_like = (away < SAME_WIDTHS) & (np.abs(fit.own[:, STRETCH]) < SAME_STRETCH) & np.equal(names, "")
        if standard.name not in names and is_like.any():
            names[np.where(is_like, fit.areas, -1).argmax()] = standard.name
    return names


def _is_near(cluster: Cluster, compound: Compound) -> bool:
    apex_s = cluster.time_s[np.abs(compound.profile).argmax()]
    return any(
        abs(apex_s - each.time_s) < each.reach_s + NEAR_WIDTHS * each.profiles[-1].width_s for each in cluster.standards
    )


def _counted(fit: ShapeFit, seen_s: Floats) -> ShapeFit:
    """Parts are dropped and strangers added for as long as that lowers the score."""
    for _ in range(MOST_CHANGES):
        trials = filter(_is_sound, (trial.descended() for trial in _changes(fit, seen_s)))
        if (better := min(trials, key=lambda trial: trial.score, default=fit)).score >= fit.score:
            break
        fit = better
    return fit


def _changes(fit: ShapeFit, seen_s: Floats) -> Iterator[ShapeFit]:
    trace, sureness = fit.trace, fit.areas / (fit.area_sds + 1e-300)
    for number in np.argsort(sureness) if len(fit.parts) > 1 else ():
        if sureness[number] < SURE_SDS or not fit.parts[number].is_known:
            yield fit.without(number)
    smooth = blurred(fit.residual, trace.width_s / trace.cluster.step_s / 6)
    lead_s = trace.time_s[(smooth / np.sqrt(trace.variance)).argmax()]
    places = [(each, 0.0) for each in seen_s if np.abs(fit.apexes_s - each).min() > trace.width_s / 2]
    if (fit.residual**2 / trace.variance).sum() > trace.chance + trace.terms and fit.misfits.max() > USUAL_MISFIT:
        beside_s = fit.apexes_s[np.abs(fit.apexes_s - lead_s).argmin()] + trace.width_s * np.array([-0.7, 0.7])
        places += [(lead_s, 0), (fit.apexes_s[fit.areas.argmax()], BROAD), *((each, 0) for each in beside_s)]
    for time_s, stretch in places:
        height = max(np.interp(time_s, trace.time_s, 2 * smooth), 0.2 * np.interp(time_s, trace.time_s, trace.values))
        yield fit.with_stranger(time_s, height / trace.top, stretch)


def _is_sound(fit: ShapeFit) -> bool:
    """Some part is a standard's, and no hidden stranger is a mere speck beside its neighbour."""
    if not any(part.is_known for part in fit.parts):
        return False
    apart = np.abs(fit.apexes_s[:, None] - fit.apexes_s) / fit.trace.width_s
    beside = np.where(apart < NEAR_WIDTHS / 2, fit.own[:, HEIGHT], 0).max(axis=1)
    heights = zip(fit.parts, fit.own[:, HEIGHT], beside, strict=True)
    return all(part.is_known or height >= LEAST_STRANGER * tallest for part, height, tallest in heights)


def _compounds(fit: ShapeFit, rivals: list[ShapeFit]) -> Iterator[tuple[int, Compound]]:
    """Each with the number of its part."""
    trace, cluster, areas = fit.trace, fit.trace.cluster, fit.areas
    names = _names(fit)
    strangers = (np.equal(names, "") * (1 + 3 * np.abs(fit.own[:, STRETCH]))) @ fit.profiles
    for number, (name, profile) in enumerate(zip(names, fit.profiles, strict=True)):
        if areas[number] <= 0:
            continue
        shared = np.minimum(profile, fit.profiles.sum(axis=0) - profile) @ cluster.durations_s
        overlap = np.minimum(profile, strangers) @ cluster.durations_s if name else shared
        strange = np.hypot(STRANGER_SHARE * overlap, fit.misfits[number] * areas[number])
        rivalry = max(abs(_area_near(each, fit.apexes_s[number]) - areas[number]) for each in rivals)
        dividing = np.linalg.norm([COVERAGE * fit.area_sds[number], strange, rivalry, OVERLAP_SHARE * shared])
        scale = trace.sd * cluster.reported[0]
        measuring = integration_margin(cluster, profile > BODY_SHARE * profile.max())
        margin = np.hypot(max(dividing * scale, measuring), SMALLEST_MARGIN * areas[number] * scale)
        in_doubt = dividing > FLAGGED_MARGIN * areas[number] or (
            name and max(strange, rivalry) > STRANGE_MARGIN * areas[number]
        )
        yield number, Compound(profile, np.array([trace.sd]), float(margin), ("unresolved",) if in_doubt else ())


def _area_near(fit: ShapeFit, time_s: float) -> float:
    nearest = np.abs(fit.apexes_s - time_s).argmin()
    return float(fit.areas[nearest] * (abs(fit.apexes_s[nearest] - time_s) < fit.trace.width_s / 2))

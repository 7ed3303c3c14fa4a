"""What standards add where the cluster alone cannot tell its compounds apart."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from peakwire.analysis.resolve.annihilation import annihilate
from peakwire.analysis.resolve.drop import integration_margin
from peakwire.analysis.resolve.factor_space import distance_from_span, unit
from peakwire.analysis.resolve.factors import factor_analysis
from peakwire.analysis.resolve.resolution import FLAGGED_MARGIN, Compound, Resolution
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster

SAME_ANGLE = 0.02  # radians: a standard's spectrum moves less than this from run to run
UNLIKE_ANGLE = 0.15  # between two spectra whose mixture can be told from a change in either
MIXTURE_GAIN = 4.0  # how many times nearer a mixture must come than either of its parts


def with_all_spectra_known(cluster: Cluster, found: Resolution) -> Resolution:
    """Where shapes leave it unresolved, and known spectra account for every factor, least squares need no shapes."""
    is_settled = not any("unresolved" in each.flags for each in found.compounds)
    if is_settled or cluster.compounds or cluster.unmeasured.any() or len(cluster.known_spectra) < 2:
        return found
    factors = factor_analysis(cluster)
    known = unit(cluster.known_spectra / factors.whiten.channel_sd)
    known = known[(errors := distance_from_span(known, factors.spectra)) < SAME_ANGLE]
    if not 1 < len(known) == factors.rank or np.linalg.svd(known, compute_uv=False)[-1] < UNLIKE_ANGLE / 2:
        return found
    solver = np.linalg.pinv(known)
    profiles = (factors.signal @ solver).T
    sizes, error = profiles @ cluster.durations_s, np.hypot(errors[errors < SAME_ANGLE].max(), SAME_ANGLE / 4)
    if sizes.min() <= 0:
        return found
    shares = 2 * error * np.linalg.norm(sizes @ known) * np.linalg.norm(solver, axis=0) / sizes
    parts = [Compound(*each, 0) for each in zip(profiles, known * factors.whiten.channel_sd, strict=True)]
    margins = np.hypot(shares * [each.area(cluster) for each in parts], integration_margin(cluster, cluster.core))
    compounds = tuple(replace(part, area_margin=float(margin)) for part, margin in zip(parts, margins, strict=True))
    told = f"{len(known)} known spectra account for all of it, so it was divided between them scan by scan."
    return Resolution(compounds, told) if shares.max() < FLAGGED_MARGIN else found


def with_mixtures_parted(cluster: Cluster, found: Resolution) -> Resolution:
    """Two compounds that elute exactly together show one spectrum. Only their standards can tell that it is two."""
    if len(cluster.known_spectra) < 2 or cluster.channels < 3 or cluster.compounds or not found.compounds:
        return found
    channel_sd = factor_analysis(cluster).whiten.channel_sd
    known = unit(cluster.known_spectra / channel_sd)
    spectra = unit(np.array([each.spectrum for each in found.compounds]) / channel_sd)
    nearest = np.abs(spectra @ known.T).argmax(axis=1).tolist()
    compounds: list[Compound] = []
    for number, compound in enumerate(found.compounds):
        # A share of a neighbour's spectrum is an error of the dividing, and no further compound.
        free = known[[at for at in range(len(known)) if at == nearest[number] or at not in nearest]]
        compounds += _parts(cluster, compound, free, channel_sd) or [compound]
    if len(compounds) == len(found.compounds):
        return found
    explanation = (
        f"{found.explanation} A peak's spectrum is the sum of two known ones, and it was divided between them."
    )
    return replace(found, compounds=tuple(compounds), explanation=explanation)


def _parts(cluster: Cluster, whole: Compound, known: Floats, channel_sd: Floats) -> list[Compound]:
    spectrum = whole.spectrum / channel_sd
    size, along, cosines = np.linalg.norm(spectrum), known @ spectrum, known @ known.T
    alone = np.sqrt(max(size**2 - (along**2).max(), 0))
    # What each pair takes in of the spectrum's squared length.
    taken = along[:, None] ** 2 + (along - cosines * along[:, None]) ** 2 / np.maximum(1 - cosines**2, 1e-9)
    taken *= cosines < np.cos(UNLIKE_ANGLE)
    if alone < SAME_ANGLE * size or taken.max() < (1 - (3 * SAME_ANGLE) ** 2) * size**2:
        return []
    pair = known[sorted(np.unravel_index(taken.argmax(), taken.shape))]
    error, solver = distance_from_span(spectrum, pair), np.linalg.pinv(pair)
    if error > min(alone / MIXTURE_GAIN, 2 * SAME_ANGLE * size) or (amounts := spectrum @ solver).min() <= 0:
        return []
    parts = [replace(whole, spectrum=each * channel_sd, baseline_code="") for each in amounts[:, None] * pair]
    shares = 2 * np.hypot(error, SAME_ANGLE / 4 * size) * np.linalg.norm(solver, axis=0) / amounts
    shares = np.hypot(shares, whole.area_margin / (abs(whole.area(cluster)) or np.inf))
    return [
        replace(part, area_margin=float(share * abs(part.area(cluster))))
        for part, share in zip(parts, shares, strict=True)
    ]


def with_analyte_annihilated(
    cluster: Cluster, found: Resolution, resolve: Callable[[Cluster], Resolution]
) -> Resolution:
    """A calibrated analyte that is missing or in doubt is measured on its own, and the rest is resolved without it."""
    for standard in cluster.standards if not cluster.compounds else ():
        if standard.spectrum is None or _is_resolved(standard.spectrum.values, found):
            continue
        analyte = annihilate(cluster, standard)
        if analyte is not None and analyte.area_margin < FLAGGED_MARGIN * abs(analyte.area(cluster)):
            apex_s = cluster.time_s[analyte.profile.argmax()]
            rest = resolve(
                replace(
                    cluster,
                    signal=cluster.signal - np.outer(analyte.profile, analyte.spectrum),
                    standards=tuple(each for each in cluster.standards if each is not standard),
                    apexes_s=tuple(each for each in cluster.apexes_s if abs(each - apex_s) > cluster.width_s / 2),
                )
            )
            told = f"{standard.name} was measured by rank annihilation, from its standard's spectrum and shape."
            return Resolution((analyte, *rest.compounds), f"{told} The rest: {rest.explanation}")
    return found


def _is_resolved(spectrum: Floats, found: Resolution) -> bool:
    sure = [unit(each.spectrum) for each in found.compounds if "unresolved" not in each.flags]
    return any(each @ unit(spectrum) > np.cos(2 * SAME_ANGLE) for each in sure)

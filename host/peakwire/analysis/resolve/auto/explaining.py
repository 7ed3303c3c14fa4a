"""Says how the default method's answer was reached, and holds it against Lacey's."""

from dataclasses import dataclass, replace

import numpy as np

from peakwire.analysis.resolve.euclidean import extrapolated
from peakwire.analysis.resolve.fitting.fit import Fit
from peakwire.analysis.resolve.fitting.soundness import has_maximum, has_own_spectrum
from peakwire.analysis.resolve.residual import closeness
from peakwire.analysis.resolve.resolution import Resolution
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster
from peakwire.model.results import Evidence


@dataclass(frozen=True, eq=False)
class AutoEvidence(Evidence):
    visible: int  # compounds that show as maxima or shoulders
    by_spectra: int  # further ones that have a spectrum of their own
    by_shape: int  # further ones that only the trace's shape betrays
    known: int  # of them all, those that were given a standard's spectrum
    shape: str
    misfit: float  # what the shape leaves beyond the noise, as a share of the signal (rms)
    bare: Floats  # (scans,): the reported trace as the shapes alone give it, before that was shared out


def evidence_of(fit: Fit, bends: int, known: int) -> AutoEvidence:
    """``bends`` is how many maxima and shoulders the trace has."""
    visible = min(bends, fit.peaks)
    hidden = np.flatnonzero(~has_maximum(fit)).tolist()
    by_spectra = min(sum(has_own_spectrum(fit, peak) for peak in hidden), fit.peaks - visible)
    bare = fit.loadings @ fit.fitter.response(fit.fitter.cluster.reported) @ fit.profiles
    return AutoEvidence(visible, by_spectra, fit.peaks - visible - by_spectra, known, fit.shape.name, fit.misfit, bare)


def explanation_of(evidence: AutoEvidence, cluster: Cluster) -> str:
    ways = {
        "visible as maxima or shoulders": evidence.visible,
        "found from spectra": evidence.by_spectra,
        "found from peak shape": evidence.by_shape,
    }
    total = sum(ways.values())
    counted = "One compound" if total == 1 else f"{total} compounds: "
    counted += ", ".join(f"{count} {way}" for way, count in ways.items() if count and total > 1)
    counted += f"; {evidence.known} matched to known spectra" if evidence.known else ""
    shared = ", which was divided among the peaks" if evidence.misfit else ""
    return f"{counted}. The {evidence.shape} shape {closeness(cluster, evidence.bare, evidence.misfit)}{shared}."


def beside_lacey(cluster: Cluster, fitted: Resolution) -> Resolution:
    """With a sentence on what the fit changed of his answer. An interval must reach to within his bound."""
    if cluster.channels == 1 or not (lacey := extrapolated(cluster)).areas:
        return fitted
    compounds, vertices = sorted(fitted.compounds, key=lambda each: np.abs(each.profile).argmax()), len(lacey.areas)
    opening = f"Euclidean extrapolation finds {'one spectrum' if vertices == 1 else f'{vertices} spectra'}"
    if vertices < len(compounds):
        sentence = f"{opening}: the other peaks are too weak or too alike for it, and were deconvolved by peak shape."
    elif vertices > len(compounds):
        sentence = f"{opening}: the fit dropped {vertices - len(compounds)}, which did not elute like a peak."
    else:
        moved = np.abs(np.subtract(lacey.areas, [each.area(cluster) for each in compounds]))
        beyond = np.maximum(moved - (np.inf if lacey.error_bound is None else lacey.error_bound), 0)
        compounds = [
            replace(each, area_margin=float(np.hypot(each.area_margin, far)))
            for each, far in zip(compounds, beyond, strict=True)
        ]
        share = moved.max() / (np.abs(lacey.areas).sum() or 1)
        sentence = f"{opening}. Correcting for tailing moved {share:.1%} of the area"
        sentence += ": more than its error bound, so the intervals were widened." if beyond.any() else "."
    return replace(fitted, compounds=tuple(compounds), explanation=f"{fitted.explanation} {sentence}")

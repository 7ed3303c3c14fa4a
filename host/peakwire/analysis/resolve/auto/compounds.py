"""From the chosen fit to compounds, with their margins and flags."""

import numpy as np

from peakwire.analysis.resolve.auto.spectra import remixing
from peakwire.analysis.resolve.fitting.areas import area_margins, final_profiles, known_spectra_margins
from peakwire.analysis.resolve.fitting.candidates import spectral_lead, sure_share
from peakwire.analysis.resolve.fitting.choice import CLOSE_SIGMAS, Shaped, is_proved
from peakwire.analysis.resolve.fitting.fit import Fit
from peakwire.analysis.resolve.fitting.fitter import PeakFitter
from peakwire.analysis.resolve.resolution import UNRESOLVED_MARGIN, Compound
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster

TRACE_SHARE = 0.01  # of a cluster's area
IMPURE_LEAD = 4.0  # this far beyond what a detector's faults can give, a peak is surely not pure
HIDDEN_AREA_PER_FACTOR = 40  # both as shares of the peak's own


def compounds_of(shaped: Shaped) -> tuple[tuple[Compound, ...], int]:
    """And how many of them have known spectra."""
    fitter, fit = shaped.fitter, shaped.best
    profiles, spectra = final_profiles(fitter, fit), fitter.spectra(fit)
    margins, doubts = area_margins(shaped, profiles)
    mixing, is_known = remixing(fitter, fit)
    remixed = profiles @ np.linalg.inv(mixing), mixing @ spectra
    moved = np.abs(sizes(fitter.cluster, *remixed) - sizes(fitter.cluster, profiles, spectra))
    # Negative channels that ask for more than the shapes allow come from the baseline.
    # Only a trace impurity that spectra prove may need more, to be turned the right way up.
    slack = TRACE_SHARE * sizes(fitter.cluster, profiles, spectra).sum() * is_proved(fitter, fit)
    if is_known.any() or (moved < 2 * margins + slack).all():
        profiles, spectra = remixed
        margins = margins if is_known.all() else np.hypot(margins, moved)
    if is_known.all():  # the spectra settle the dividing, as far as they can be trusted
        settled = np.minimum(doubts, known_spectra_margins(fitter, profiles, spectra))
        margins, doubts = np.sqrt(margins**2 - doubts**2 + settled**2), settled
    size = sizes(fitter.cluster, profiles, spectra)
    hidden = size * _hidden_shares(fitter, fit)
    unresolved = np.maximum(doubts * (fit.peaks > 1), hidden) > UNRESOLVED_MARGIN * size
    compounds = tuple(
        Compound(profile, spectrum, float(margin), ("unresolved",) if doubtful else ())
        for profile, spectrum, margin, doubtful in zip(
            profiles.T, spectra, np.maximum(margins, hidden), unresolved, strict=True
        )
    )
    return compounds, int(is_known.sum())


def sizes(cluster: Cluster, profiles: Floats, spectra: Floats) -> Floats:
    """Areas, with no cancelling between channels."""
    return np.asarray(np.abs(cluster.durations_s @ profiles) * (np.abs(spectra) @ np.abs(cluster.reported)) + 1e-300)


def _hidden_shares(fitter: PeakFitter, fit: Fit) -> Floats:
    """Where spectra show a further compound that no peak could be fitted to, its area hides in its neighbour's.

    Two halves of a peak a tenth of a width apart make a second factor of only a few percent.
    """
    lead, shares = spectral_lead(fitter, fit), np.zeros(fit.peaks)
    host = np.abs(fit.places - lead.place).argmin()
    factor = np.linalg.norm(fit.leftover, axis=0).max() / (
        np.linalg.norm(fit.white[:, host]) * np.linalg.norm(fit.loadings[host]) + 1e-300
    )
    inside = abs(fit.places[host] - lead.place) < CLOSE_SIGMAS * fit.sigmas[host]
    if inside and lead.strength > (1 if factor > sure_share(fitter) else IMPURE_LEAD):
        shares[host] = min(HIDDEN_AREA_PER_FACTOR * factor, 1)
    return shares

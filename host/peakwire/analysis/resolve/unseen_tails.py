"""A real peak trails some of its area far behind it, in no regular shape. A small peak there may have taken that in."""

import numpy as np

from peakwire.model.chromatogram import Floats

UNSEEN_SHARE, UNSEEN_SIGMAS = 0.02, 10.0  # so much of its area may lie this far behind a peak,
FRONT_SHARE = 0.2  # and this part of that in front of it,
MOST_UNSEEN = 0.23  # but that seldom makes up more than this of a rider
SPECTRA_LEAVE = 0.15  # of that doubt


def doubt_from_tails(areas: Floats, behind_sigmas: Floats, parents: Floats, *, by_spectra: bool) -> Floats:
    """(peaks,), as areas. ``behind_sigmas`` is (peaks, parents), and ``parents`` are areas too."""
    on_side = np.select([behind_sigmas > 0, behind_sigmas < 0], [1, FRONT_SHARE])
    nearness = on_side / (1 + (behind_sigmas / UNSEEN_SIGMAS) ** 4)
    unseen = UNSEEN_SHARE * (SPECTRA_LEAVE if by_spectra else 1) * nearness @ np.abs(parents)
    return np.asarray(np.minimum(unseen, MOST_UNSEEN * np.abs(areas)))

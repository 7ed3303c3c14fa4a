"""The descent in C against its twin in numpy."""

import numpy as np
import pytest

from peakwire.analysis.resolve import shapes
from peakwire.analysis.resolve.fitting import native
from peakwire.analysis.resolve.fitting.fit import first_fit
from peakwire.analysis.resolve.fitting.fitter import Fitter
from synthetic import make_cluster, split_pearson, uv_spectra

pytestmark = pytest.mark.skipif(native.lib is None, reason="the descent was not compiled")


@pytest.mark.parametrize("shape", [shapes.TAILING, shapes.FLEXIBLE, shapes.FLEXIBLE_WITH_SPECTRA])
@pytest.mark.parametrize(
    ("count", "has_spectra", "rate_hz"), [(1, False, 5), (3, False, 1), (2, True, 5), (6, True, 3)]
)
def test_both_end_at_the_same_fit(monkeypatch, shape, count, has_spectra, rate_hz):
    time_s, apexes_s = np.arange(0, 40 + 5 * count, 1 / rate_hz), 20 + 5.0 * np.arange(count)
    profiles = [split_pearson(time_s, 200 / (1 + k), at, 1.5, lean=1.3 + 0.1 * k) for k, at in enumerate(apexes_s)]
    fitter = Fitter(make_cluster(time_s, profiles, uv_spectra(count) if has_spectra else None, margin_scans=5))

    def fitted():
        return first_fit(fitter, shape, fitter.variance(0.002), fitter.place_of(apexes_s + 0.4))

    quick = fitted()
    assert "_terms" not in vars(quick)  # which only numpy needs
    monkeypatch.setattr(native, "lib", None)
    twin = fitted()
    for name in ("parameters", "profiles", "slopes", "loadings", "loading_variances", "residual", "score"):
        expected = getattr(twin, name)
        assert getattr(quick, name) == pytest.approx(expected, abs=1e-5 * np.abs(expected).max()), name
    response = fitter.response(fitter.cluster.reported)
    assert np.array(quick.areas(response)) == pytest.approx(np.array(twin.areas(response)), rel=1e-4)

"""The descent in C against its twin in numpy."""

import numpy as np
import pytest

from peakwire.analysis import native
from peakwire.analysis.resolve import shapes
from peakwire.analysis.resolve.fitting.fit import first_fit
from peakwire.analysis.resolve.fitting.fitter import Fitter
from synthetic import make_cluster, split_pearson, uv_spectra

pytestmark = pytest.mark.skipif(native.kernels is None, reason="the kernels were not compiled")


@pytest.mark.parametrize(
    "shape", [shapes.TAILING, shapes.LOG_NORMAL, shapes.TWO_SIDED, shapes.FLEXIBLE, shapes.FLEXIBLE_WITH_SPECTRA]
)
@pytest.mark.parametrize(
    ("count", "has_spectra", "rate_hz"), [(1, False, 5), (3, False, 1), (2, True, 5), (6, True, 3)]
)
def test_both_end_at_the_same_fit(monkeypatch, shape, count, has_spectra, rate_hz):
    time_s, apexes_s = np.arange(0, 40 + 5 * count, 1 / rate_hz), 20 + 5.0 * np.arange(count)
    profiles = [split_pearson(time_s, 200 / (1 + k), at, 1.5, lean=1.3 + 0.1 * k) for k, at in enumerate(apexes_s)]
    fitter = Fitter(make_cluster(time_s, profiles, uv_spectra(count) if has_spectra else None, margin_scans=5))

    response = fitter.response(fitter.cluster.reported)

    def fitted(kernels):
        monkeypatch.setattr(native, "kernels", kernels)
        fit = first_fit(fitter, shape, fitter.variance(0.002), fitter.place_of(apexes_s + 0.4))
        assert ("_curves" in vars(fit)) == (kernels is None)  # which only numpy needs
        given_up = fit.refitted(fit.parameters + 0.1, bar=-1e4)
        names = ("parameters", "profiles", "loadings", "loading_variances", "residual", "score", "prior_cost")
        return {name: getattr(fit, name) for name in names} | {
            "area sds": fit.areas(response)[1],
            "templates": fit.profiles_with(fit.parameters + 0.3),
            "given up": given_up.parameters,
        }

    twin = fitted(None)
    for lanes, kernels in native.BY_LANES.items():
        for name, value in fitted(kernels).items():
            assert value == pytest.approx(twin[name], abs=1e-5 * np.abs(twin[name]).max()), (lanes, name)

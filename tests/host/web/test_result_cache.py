import numpy as np

import peakwire
from peakwire import Hints, Override
from peakwire.analysis.run import analyze_again
from peakwire.web import cache as caching
from peakwire.web.cache import Analysed, ResultCache
from synthetic import make_run, tailing, uv_spectra


def test_a_changed_result_shares_its_scans_and_is_gone_with_them(tmp_path):
    time_s, cache = np.arange(0, 600, 0.2), ResultCache(tmp_path)
    run = make_run(time_s, [tailing(time_s, 100, at_s, 1.5) for at_s in (100, 400)], uv_spectra(2))
    cache.keep("automatic", Analysed(peakwire.analyze(run), 10))
    changed = analyze_again(cache.get("automatic", Analysed).result, Hints(overrides=[Override(1.5, 1.9)]))
    cache.keep("changed", Analysed(changed, 10), beside="automatic")
    whole_bytes, own_bytes = ((tmp_path / f"{key}.pickle").stat().st_size for key in ("automatic", "changed"))
    assert own_bytes < whole_bytes - run.signal.nbytes

    caching._loaded.cache_clear()  # as in another worker
    loaded = cache.get("changed", Analysed).result
    assert [peak.area for peak in loaded.peaks] == [peak.area for peak in changed.peaks]
    np.testing.assert_array_equal(loaded.chromatogram.signal, run.signal)

    caching._loaded.cache_clear()
    (tmp_path / "automatic.pickle").unlink()
    assert cache.get("changed", Analysed) is None

"""Whatever a detector gives, the answer is a finite peak table or a plain refusal."""

import json

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import peakwire
from peakwire.io.json_result import result_to_json
from synthetic import gaussian


def unruly_run(seed):
    rng = np.random.default_rng(seed)
    scans, channels = int(rng.choice([12, 15, 30, 80, 300])), int(rng.choice([1, 1, 2, 3, 20]))
    time_s = np.cumsum(rng.choice([1, 1, 1, 1, 1, 1, 1.3, 9], scans)) if rng.random() < 0.3 else np.arange(scans) + 0.0
    signal = rng.normal(0, rng.choice([0, 0.01, 1]), (scans, channels))
    for _ in range(rng.integers(0, 5)):
        peak = gaussian(time_s, rng.choice([-30, 5, 100, 1e4]), rng.uniform(0, time_s[-1]), rng.choice([0.4, 1, 3, 20]))
        signal += np.outer(peak, rng.random(channels) ** rng.choice([0, 1, 8]))
    signal += rng.choice([0, 0, 40]) * (time_s > rng.uniform(0, time_s[-1]))[:, None]
    signal[:, 1:2] *= rng.random() < 0.7  # a dead channel
    signal = np.minimum(signal, rng.choice([np.inf, np.inf, 60]))
    if channels > 1 and rng.random() < 0.3:
        counts = rng.poisson(np.maximum(signal, 0)).astype(float)
        return peakwire.Chromatogram(time_s, counts, "ions", tuple(map(str, range(channels))))
    signal = signal.round() if rng.random() < 0.3 else signal
    return peakwire.Chromatogram(
        time_s, signal, "spectra" if channels > 1 else "single", tuple(map(str, range(channels)))
    )


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from(peakwire.METHODS))
def test_any_signal_gives_a_finite_table_or_a_plain_refusal(seed, method):
    run, refusal = unruly_run(seed), ""
    try:
        result = peakwire.analyze(run, method=method)
    except peakwire.FileError as error:
        refusal = str(error)
    if refusal:
        assert "too few points" in refusal
        return
    json.dumps(result_to_json(result), allow_nan=False)
    for peak in result.peaks:
        assert run.time_s[0] <= 60 * peak.time_min * (1 + 1e-12) <= run.time_s[-1] + 1e-6
        assert peak.area_interval[0] <= peak.area <= peak.area_interval[1]

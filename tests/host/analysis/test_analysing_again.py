"""A change by hand costs one cluster, and gives what a whole analysis would."""

import pickle

import numpy as np
import pytest

import peakwire
from peakwire import Event, Hints, Override
from peakwire.analysis import run as analysing
from peakwire.io.json_result import result_to_json
from peakwire.lab.job import fingerprint_of
from peakwire.lab.method import Analysis, Method, TimedEvent
from synthetic import make_run, tailing, uv_spectra

TIME_S = np.arange(0, 300, 0.2)
PROFILES = [tailing(TIME_S, 100, at_s, 1.5) for at_s in (40, 100, 104, 170, 175, 250)]


@pytest.mark.parametrize(
    "hints",
    [
        Hints(overrides=[Override(1.5, 2, splits_min=(1.72,))]),
        Hints(overrides=[Override(2.6, 2.88), Override(4, 4.4, baseline="auto")]),
        Hints(events=[Event("remove_peaks", 0.6, 0.75), Event("remove_peaks", 1.66, 1.7)]),
    ],
)
def test_only_the_changed_clusters_are_resolved(monkeypatch, hints):
    run, resolve, resolved = make_run(TIME_S, PROFILES, uv_spectra(6)), analysing.resolve_cluster, []
    automatic, anew = pickle.loads(pickle.dumps(peakwire.analyze(run))), peakwire.analyze(run, hints=hints)
    monkeypatch.setattr(analysing, "resolve_cluster", lambda *given: resolved.append(given) or resolve(*given))
    again = analysing.analyze_again(automatic, hints)
    assert result_to_json(again) == result_to_json(anew) != result_to_json(automatic)
    assert [peak.cluster for peak in again.peaks] == [peak.cluster for peak in anew.peaks]
    assert len(resolved) == len(hints.overrides)


def test_a_method_that_was_sent_to_a_worker_keeps_its_fingerprint():
    method = Method(analysis=Analysis(channel="254"))
    assert fingerprint_of(pickle.loads(pickle.dumps(method))) == fingerprint_of(method) != fingerprint_of(Method())


@pytest.mark.parametrize("kind", ["no_integration", "remove_peaks"])
def test_a_hidden_peak_is_no_noise(kind):
    run = make_run(TIME_S, [tailing(TIME_S, 100, at_s, 1.5) for at_s in (100, 130, 160)])
    events = TimedEvent(kind, 1.5, 1.9), TimedEvent(kind, 2.5, 2.9)
    (alone,) = peakwire.assay(run, Method(events=events)).peaks
    assert alone.signal_to_noise == peakwire.assay(run, Method()).peaks[1].signal_to_noise > 500

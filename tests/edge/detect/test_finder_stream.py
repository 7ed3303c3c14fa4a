import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.detect.detector_runs import gaussian, noise, scans, seconds, spectrum, timed_events
from peakwire_edge.detect.events import ClusterClosed, ClusterOpened, PeakJudged


def sent_scans(timed):
    """The scans that go to the host with all their channels."""
    firsts = [event.first_scan for _, event in timed if isinstance(event, ClusterOpened)]
    lasts = [scan for scan, event in timed if isinstance(event, ClusterClosed)]
    return {scan for first, last in zip(firsts, lasts, strict=True) for scan in range(first, last + 1)}


def test_a_cluster_is_sent_with_its_margins_and_closed_soon_after():
    time_s = seconds(600)
    timed = timed_events(time_s, np.outer(gaussian(time_s, 50, 300, 2), spectrum(4, 0.5)) + noise((6000, 4)))
    assert set(range(2850, 3200)) <= sent_scans(timed) <= set(range(2700, 3400))


def test_a_compound_on_one_quiet_channel_of_many_is_sent():
    time_s = seconds(400)
    signal = noise((time_s.size, 16)) * np.r_[1, np.full(15, 20)]
    signal[:, 0] += gaussian(time_s, 1, 200, 1.5)
    assert set(range(1900, 2100)) <= sent_scans(timed_events(time_s, signal))


def test_peaks_are_reported_promptly_on_a_baseline_that_never_rests():
    time_s = seconds(600)
    restless = 2.0 * np.cumsum(np.arange(time_s.size) % 70 == 0)
    timed = timed_events(time_s, gaussian(time_s, 500, 203, 0.4) + restless + noise(time_s.size))
    [(scan, peak)] = [(scan, event) for scan, event in timed if isinstance(event, PeakJudged) and event.height > 1e5]
    assert peak.apex_us / 1e6 == pytest.approx(203, abs=0.1)
    assert scan < 2300


@given(st.integers(0, 2**32), st.sampled_from([1, 3]), st.integers(1, 1500))
def test_any_signal_gives_well_formed_events(seed, channels, count):
    rng = np.random.default_rng(seed)
    time_s = np.cumsum(rng.choice([0, 0.1, 0.2, 30], count, p=[0.01, 0.9, 0.088, 0.002]))
    signal = rng.choice([0, 0.01, 1]) * rng.standard_normal((count, channels))
    for _ in range(rng.integers(0, 25)):
        shape = gaussian(time_s, 10 ** rng.uniform(-1, 3), rng.choice(time_s), 10 ** rng.uniform(-1.5, 1))
        shape = rng.choice([shape, shape, -shape, np.maximum.accumulate(shape)])
        signal += np.outer(shape, rng.uniform(size=channels))
    opened, is_open = -1, False
    for scan, event in timed_events(time_s, signal.clip(-100, 300), margin_scans=32):
        if isinstance(event, ClusterOpened):
            assert not is_open
            assert max(0, scan - 32) <= event.first_scan <= scan
            opened, is_open = opened + 1, True
        assert is_open
        assert event.cluster == opened
        if isinstance(event, PeakJudged):
            assert event.start_us <= event.apex_us <= event.end_us
            assert 0 < event.area < np.inf
        is_open = not isinstance(event, ClusterClosed)
    assert not is_open


PLAY = """
import json
from peakwire_edge.detect.finder import PeakFinder
finder, found = PeakFinder(4), []
for line in open({path!r}):
    found.extend(finder.add_scan(*json.loads(line)))
found.extend(finder.finish())
print(json.dumps([{{k: list(v) if k == "ranks" else v for k, v in e.__dict__.items()}} for e in found]))
"""


def test_micropython_gives_the_same_events(micropython, tmp_path):
    time_s = seconds(300)
    compounds = [(80, 60, 2, 0.2), (28, 66.2, 2, 0.8), (40, 200, 8, 0.5)]
    signal = sum(np.outer(gaussian(time_s, *peak), spectrum(4, centre)) for *peak, centre in compounds)
    signal += noise(signal.shape, poles=(0.5,)) + 0.01 * time_s[:, None]
    path = tmp_path / "scans"
    path.write_text("".join(json.dumps(scan) + "\n" for scan in scans(time_s, signal)))
    expected = [event for _, event in timed_events(time_s, signal)]
    assert sum(isinstance(event, PeakJudged) for event in expected) == 3
    for fields, event in zip(micropython(PLAY.format(path=str(path))), expected, strict=True):
        assert bytes(fields.pop("ranks", [])) == getattr(event, "ranks", b"")
        assert fields == pytest.approx({name: value for name, value in vars(event).items() if name != "ranks"})

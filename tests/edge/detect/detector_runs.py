"""Runs with known truth, at 10 Hz and in units of 1000 codes, and a way to play them to the finder."""

import numpy as np
from scipy.signal import lfilter

from peakwire_edge.detect.events import PeakJudged
from peakwire_edge.detect.finder import PeakFinder

CODES = 1000
NOISE = 0.05


def seconds(length_s):
    return np.arange(round(length_s * 10)) / 10


def gaussian(time_s, height, apex_s, sigma_s):
    return height * np.exp(-0.5 * ((time_s - apex_s) / sigma_s) ** 2)


def area(height, _apex_s, sigma_s):
    return np.sqrt(2 * np.pi) * height * sigma_s


def noise(shape, seed=0, poles=()):
    """Of standard deviation NOISE, through a low-pass filter with the given poles."""
    values = np.random.default_rng(seed).standard_normal(shape)
    for pole in poles:
        values = lfilter([1], [1, -pole], values, axis=0)
    return NOISE * values / values.std()


def spectrum(channels, centre):
    band = 0.2 + np.exp(-0.5 * ((np.linspace(0, 1, channels) - centre) / 0.2) ** 2)
    return band / band.mean()


def scans(time_s, signal, codes=CODES):
    rows = np.round(codes * signal).astype(int).reshape(len(time_s), -1).tolist()
    return list(zip(np.round(1e6 * time_s).astype(int).tolist(), rows, strict=True))


def timed_events(time_s, signal, codes=CODES, margin_scans=128):
    """Each event, after the number of the scan that brought it."""
    run = scans(time_s, signal, codes)
    finder = PeakFinder(len(run[0][1]), margin_scans)
    found = [(number, event) for number, scan in enumerate(run) for event in finder.add_scan(*scan)]
    return found + [(len(run) - 1, event) for event in finder.finish()]


def events(time_s, signal, kind, codes=CODES):
    return [event for _, event in timed_events(time_s, signal, codes) if isinstance(event, kind)]


def peaks(time_s, signal, codes=CODES):
    return events(time_s, signal, PeakJudged, codes)

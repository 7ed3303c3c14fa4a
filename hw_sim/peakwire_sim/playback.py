"""The firmware configuration that plays a recording with the least loss, in its own times, unit and labels."""

from typing import Any

import numpy as np

from peakwire_edge.errors import ConfigError
from peakwire_edge.settings import LONGEST_RUN_S
from peakwire_edge.sources.ads1256 import CRYSTALS_HZ, FULL_SCALE, RATES_HZ, USUAL_CRYSTAL_HZ
from peakwire_edge.sources.sampling import SLACK
from peakwire_edge.sources.serial_scans import MOST_CHANNELS
from peakwire_sim.recording import Floats, Recording

_SHORTEST_STEP_S = 2e-4  # in which the converter can still be read
_LONGEST_STEP_S = 3600  # a detector's microsecond stamps wrap soon after
_LEAD_S = 2e-5  # between the run's limits and its first and last points, to be safe from rounding
_SPAN_V = 5.0  # of the converter at its default settings
_SLOWEST_CONVERTER_HZ = RATES_HZ[0] * CRYSTALS_HZ[0] / USUAL_CRYSTAL_HZ
_FASTEST_CONVERTER_HZ = RATES_HZ[-1] * CRYSTALS_HZ[1] / USUAL_CRYSTAL_HZ
_SERIAL_CODES = 1 << 28
_STORED_PRECISION = 1e-6  # of a file's numbers: single precision, or seven figures


def playback_settings(recording: Recording, *, all_scans: bool = False) -> dict[str, Any]:
    """One channel goes through an ADS1256, to be wired ``paced``, and several come from a serial detector.

    Raises:
        ConfigError: no such hardware could play the recording.
    """
    steps_s = np.diff(recording.time_s)
    _check_playable(steps_s, len(recording.channels))
    # A long step, not the middle one, so that only true gaps count as missed conversions.
    wanted_hz = 1 / float(np.quantile(steps_s, 0.9, method="lower"))
    is_even = steps_s[steps_s * wanted_hz < 1.5].mean() * wanted_hz * SLACK > 1  # else the firmware would complain
    analog = len(recording.channels) == 1 and is_even and _SLOWEST_CONVERTER_HZ <= wanted_hz <= _FASTEST_CONVERTER_HZ
    source, scale, offset = _converter(recording, wanted_hz) if analog else _serial_detector(recording)
    signal = {
        "name": "detector",
        "unit": recording.unit,
        "scale": scale,
        "offset": offset,
        "delay_s": _LEAD_S - float(recording.time_s[0]),
        "detector": recording.detector,
        "channels": list(recording.channels),
    }
    if recording.axis is not None:
        signal["axis"] = recording.axis.tolist()
    run = {"length_min": (float(np.ptp(recording.time_s)) + 2 * _LEAD_S) / 60, "inject_pin": 5}
    link = {"port": "host", "scans": "all" if all_scans else "clusters", "spool_kb": 1 << 16, "timeout_s": 600}
    return {"name": "simulated instrument", "source": source, "signal": signal, "run": run, "link": link}


def _check_playable(steps_s: Floats, channels: int) -> None:
    if not steps_s.size:
        raise ConfigError("it has fewer than two scans")
    if steps_s.min() < _SHORTEST_STEP_S or steps_s.max() > _LONGEST_STEP_S:
        raise ConfigError(f"its scans are not all from {_SHORTEST_STEP_S * 1000} ms to an hour apart")
    if steps_s.sum() >= LONGEST_RUN_S:
        raise ConfigError("it is longer than a week")
    if channels > MOST_CHANNELS:
        raise ConfigError(f"it has more than {MOST_CHANNELS} channels")


def _converter(recording: Recording, wanted_hz: float) -> tuple[dict[str, Any], float, float]:
    rate_hz = next((rate for rate in RATES_HZ if wanted_hz / rate * USUAL_CRYSTAL_HZ <= CRYSTALS_HZ[1]), RATES_HZ[-1])
    crystal_hz = float(np.clip(wanted_hz / rate_hz * USUAL_CRYSTAL_HZ, *CRYSTALS_HZ))
    lowest, span = float(recording.signal.min()), float(np.ptp(recording.signal))
    per_code = _code_size(recording.signal - lowest, 2 * FULL_SCALE - 8)
    true_hz = rate_hz * crystal_hz / USUAL_CRYSTAL_HZ
    source = {"kind": "ads1256", "rate_hz": true_hz, "raw_rate_hz": rate_hz, "crystal_hz": crystal_hz}
    source["glitches"] = "ignore"  # a file's own spikes are the host's to judge
    return source, per_code * FULL_SCALE / _SPAN_V, lowest + round(span / 2 / per_code) * per_code


def _serial_detector(recording: Recording) -> tuple[dict[str, Any], float, float]:
    channels = len(recording.channels)
    source = {"kind": "serial", "port": "detector", "channels": channels, "resolution": 1, "stamps": "us"}
    return source, _code_size(np.abs(recording.signal), _SERIAL_CODES), 0.0


def _code_size(sizes: Floats, most_codes: int) -> float:
    """The step of the converter that made the file, if its values show one: then nothing is lost, and the
    firmware knows how coarse they are. Otherwise the finest step that spans them.
    """
    levels = np.unique(np.r_[0, sizes.ravel()])
    if levels.size == 1:
        return 1.0
    finest, gaps = float(levels[-1] / most_codes), np.diff(levels)
    if gaps.min() <= finest:
        return finest
    step = gaps[gaps < 1.5 * gaps.min()].mean()  # the stored values are rounded, so no one gap is exact
    step = levels[-1] / np.round(gaps / step).sum()
    misfit = np.abs(levels - np.round(levels / step) * step).max()
    return max(float(step), finest) if misfit < min(0.05 * step, _STORED_PRECISION * levels[-1]) else finest

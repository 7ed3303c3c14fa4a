"""Every public argument takes its natural forms, or raises a `SettingError`."""

from contextlib import suppress
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import peakwire
from layouts import NOISE, TIME_S, TRACE
from peakwire import Hints, SettingError

RUN = peakwire.Chromatogram(TIME_S, np.outer(TRACE, [1, 2, 4]) + NOISE.T, axis=[230, 250, 270])


@pytest.mark.parametrize("wanted", ["240-280", (240, 280), [240.0, "280"], np.array([240, 280])])
def test_a_range_of_channels(wanted):
    assert peakwire.analyze(RUN, hints=Hints(channel_range=wanted)).chromatogram.axis.tolist() == [250, 270]
    assert peakwire.analyze(RUN, channel=wanted).peaks[0].height == pytest.approx(240, rel=0.01)


def test_numbers_lists_and_lone_items():
    event = peakwire.Event("least_height", "0,5", np.float32(1), 2)
    hints = Hints(time_range_min=np.array([0, 2]), expected_min=0.8, events=event)
    assert (hints.time_range_min, hints.expected_min, hints.events[0].start_min) == ((0, 2), (0.8,), 0.5)


def test_what_cannot_be_meant_names_the_argument():
    with pytest.raises(SettingError, match=r"time_range_min cannot be \(1, 2, 3\): give two numbers"):
        Hints(time_range_min=(1, 2, 3))
    with pytest.raises(SettingError, match="a peakwire Result"):
        peakwire.to_pandas("run.csv")


@pytest.mark.parametrize("name", [each.name for each in fields(Hints)])
def test_no_hint_ends_in_another_error(name):
    refused = odd = [{"a": 1}, Path("a"), "x", (1, None), float("nan"), RUN]
    for value in odd:
        with suppress(SettingError):
            peakwire.analyze(RUN, hints=Hints(**{name: value}))
            refused = [each for each in refused if each is not value]
    assert len(refused) >= len(odd) - 1

"""The files that the manual's paths work on: a run, a sequence and a set-up, with the truth about them."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from peakwire.io.export.formats import encode
from peakwire.model.chromatogram import Chromatogram, Detector
from peakwire_sim.examples import FUSED_THREE, SHOULDER
from peakwire_sim.instrument import Compound, Instrument

# The last peak runs off the end of the record, so that the table has a flag to read.
_MIXTURE = replace(
    FUSED_THREE, compounds=(*FUSED_THREE.compounds, Compound("E", 117, 150, 1.9, 0.8, bands=((272, 20, 1.0),)))
)

_NAMES = "methanol", "ethanol", "isopropanol"  # of the peaks of SHOULDER
_AREA_PER_MG_L = 9, 14, 16
_SCATTER = 0.003  # of the injected volume
_INJECTIONS = (  # sample, type, dilution, and the true mg/L of each compound before dilution
    ("Std 10", "standard", 1, (10, 10, 10)),
    ("Std 25", "standard", 1, (25, 25, 25)),
    ("Std 50", "standard", 1, (50, 50, 50)),
    ("Blank", "blank", 1, (0, 0, 0)),
    ("Lot A", "sample", 1, (12, 40, 18)),
    ("Lot B", "sample", 2, (64, 70, 44)),  # over the method's limit for methanol
    ("QC", "control", 1, (30, 30, 30)),
)

_METHOD = """\
# `peakwire calibrate sheet.csv method.toml` adds the calibration curves.

[[limit]]
min_r = 0.999
min_recovery = 95       # percent, in a control
max_recovery = 105

[[limit]]
compound = "methanol"
max_amount = 50         # mg/L, in a sample
"""

_SET_UP = """\
# An FID's 0-1 V integrator output, read by a Raspberry Pi Pico with an ADS1256 module. Pins are GP numbers.
name = "GC-FID"

[board]
kind = "rp2040"         # "rp2350" for a Pico 2
spi = { sck = 18, mosi = 19, miso = 16 }

[source]
kind = "ads1256"
inputs = ["AIN0-AIN1"]
rate_hz = 10            # 10 rejects both 50 and 60 Hz hum
spi_bus = 0
select_pin = 17
ready_pin = 20

[signal]
name = "FID"
unit = "mV"
scale = 1000            # units for each volt

[run]
length_min = 2
inject_pin = 15         # a voltage-free contact between this pin and ground; never a 5 V line

[link]
port = "usb"            # the Pico's own socket
"""


def practice_files() -> dict[str, bytes]:
    """By their paths. The noise is seeded, so that the manual can show what they give."""
    files = {"mixture.csv": _recorded(_MIXTURE, "mixture.csv", "", seed=0)}
    truth: list[Sequence[object]] = [("file", "compound", "time (min)", "area", "amount (mg/L)")]
    truth += [("mixture.csv", each.name, f"{each.apex_s / 60:.3f}", each.area, "") for each in _MIXTURE.compounds]
    sheet: list[Sequence[object]] = [("file", "sample", "type", "dilution", *(f"{name} (mg/L)" for name in _NAMES))]
    volumes = np.random.default_rng(0).normal(1, _SCATTER, len(_INJECTIONS))
    for number, (sample, kind, dilution, amounts) in enumerate(_INJECTIONS, 1):
        file, peaks = f"runs/gc{number}.cdf", []
        for peak, name, response, mg_l in zip(SHOULDER.compounds, _NAMES, _AREA_PER_MG_L, amounts, strict=True):
            peaks.append(replace(peak, area=volumes[number - 1] * response * mg_l / dilution))
            truth.append((file, name, f"{peak.apex_s / 60:.3f}", f"{peaks[-1].area:.1f}", mg_l))
        files[file] = _recorded(replace(SHOULDER, compounds=tuple(peaks)), file, sample, seed=number)
        sheet.append(
            (file, sample, kind, dilution, *(mg_l if kind in ("standard", "control") else "" for mg_l in amounts))
        )
    compounds = "".join(
        f'\n[[compound]]\nname = "{name}"\ntime_min = {peak.apex_s / 60:.2f}\n'
        for name, peak in zip(_NAMES, SHOULDER.compounds, strict=True)
    )
    texts = {"sheet.csv": _csv(sheet), "method.toml": _METHOD + compounds, "gc.toml": _SET_UP, "truth.csv": _csv(truth)}
    return files | {name: text.encode() for name, text in texts.items()}


def _recorded(instrument: Instrument, file: str, sample: str, seed: int) -> bytes:
    made = instrument.record(seed)
    detector: Detector = "single" if made.axis is None else "spectra"
    run = Chromatogram(made.time_s, made.signal, detector, made.channels, made.axis, made.unit, sample)
    return encode(run, Path(file), "trace", False, [])


def _csv(rows: Iterable[Sequence[object]]) -> str:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return text.getvalue()

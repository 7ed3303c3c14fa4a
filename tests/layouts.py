"""One known run, written as each data system and logger writes it."""

import json
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

TIME_S = np.arange(240) / 2
MIN = TIME_S / 60
ML = TIME_S / 120  # at 0.5 ml/min
NOISE = np.random.default_rng(5).normal(0, 0.05, (3, 240))
TRACE = np.round(80 * np.exp(-0.5 * ((TIME_S - 50) / 3) ** 2) + NOISE[0], 3)
OTHER = np.round(900 * np.exp(-0.5 * ((TIME_S - 30) / 4) ** 2) + NOISE[1], 3)[:150]
COND = np.round(12 + TIME_S / 10 + NOISE[2], 3)
AREA = 80 * 3 * np.sqrt(2 * np.pi)
CLOCK = [datetime(2024, 3, 17, 23, 59) + timedelta(seconds=each) for each in TIME_S]  # over midnight


class Layout(NamedTuple):
    text: str
    other: str | None = None  # the --signal that gives OTHER
    about: dict = {}  # noqa: RUF012
    options: dict = {}  # noqa: RUF012


def rows(*columns, separator=","):
    """Shorter columns end in empty cells."""
    cells = [[each if isinstance(each, str) else f"{each:.13g}" for each in column] for column in columns]
    length = max(map(len, cells))
    return "".join(separator.join(each[at] if each[at:] else "" for each in cells) + "\n" for at in range(length))


def tabbed(*columns):
    return rows(*columns, separator="\t")


def fusion():
    peak = {"top": 50.0, "area": 612.5, "height": 80, "label": "CO2", "start": 40, "end": 60, "concentration": 1.5}
    return {
        "runTimeStamp": "2024-03-17T09:30:00.000Z",
        "methodName": "gases",
        "annotations": {"name": "Probe 7", "valcoPosition": 3},
        "detectors": {
            "moduleB:tcd": {"nValuesPerSecond": 2, "values": OTHER.tolist()},
            "moduleA:tcd": {"nValuesPerSecond": 2, "values": TRACE.tolist(), "analysis": {"peaks": [peak]}},
        },
    }


def allotrope():
    def measurement(label, unit, values, peaks):
        structure = {"dimensions": [{"unit": "s"}], "measures": [{"concept": label, "unit": unit}]}
        data = {"dimensions": [TIME_S[: len(values)].tolist()], "measures": [values.tolist()]}
        return {
            "sample document": {"written name": "Probe 7"},
            "injection document": {"injection time": "2024-03-17T09:30:00+01:00"},
            "chromatogram data cube": {"label": label, "cube-structure": structure, "data": data},
            "processed data document": [{"peak list": {"peak": peaks}}],
        }

    peak = {"written name": "CO2", "retention time": {"value": 50, "unit": "s"}, "peak area": {"value": 612.5}}
    both = [measurement("pump", "bar", OTHER, []), measurement("DAD1A", "mAU", TRACE, [peak])]
    return {"liquid chromatography document": [{"analyst": "Lab 2", "measurement document": both}]}


PEAKSIMPLE_TITLE = (
    "<TYPE>=CHROM\n<DESCRIPTION>=FID\n<SAMPLE>=Probe 7\n<OPERATOR>=Lab 2\n<DATE>= 3-04-2024\n<TIME>=09:30:00\n"
    "<RATE>=2Hz\n<SIZE>=240\n"
)
CODES, OTHER_CODES = np.rint(1000 * TRACE), np.rint(1000 * OTHER)
FLOW = {"flow_ml_min": 0.5}

LAYOUTS = {
    "conditions": Layout(
        "Time (min),Volume (ml),Pressure (MPa),%B,Cond (mS/cm),Current (uA),UV (mAU),Fraction\n"
        + rows(MIN, ML, COND / 9, TIME_S / 3, COND, COND * 2, TRACE, TIME_S // 20)
    ),
    "title": Layout(
        "Sample name: Probe 7\nOperator: Lab 2\nVial: A12\nMethod: C:\\m\\sugars.M\nInjection date: 17.03.2024 09:30\n"
        "Time (min),Step (s),Value (mAU)\n" + rows(MIN, ["n.a."] + [0.5] * 239, TRACE),
        about={"sample": "Probe 7", "operator": "Lab 2", "vial": "A12", "acquisition_method": "sugars.M"}
        | {"injected": "2024-03-17T09:30:00"},
    ),
    "counter and epoch": Layout(
        "n,unix time,adc\n" + rows(range(240), 1710667800 + TIME_S, TRACE),
        about={"injected": "2024-03-17T09:30:00+00:00"},
    ),
    "epoch ms, no headings": Layout(rows(1710667800000 + 1000 * TIME_S, TRACE)),
    "ISO": Layout(
        "FID (pA),when\n" + rows(TRACE, [each.isoformat(timespec="milliseconds") for each in CLOCK]),
        about={"injected": "2024-03-17T23:59:00"},
    ),
    "month by name": Layout(
        "stamp,FID (pA)\n" + rows([f"{each:%d %b %Y %H:%M:%S.%f}" for each in CLOCK], TRACE),
        about={"injected": "2024-03-17T23:59:00"},
    ),
    "date and time": Layout(
        "Date,Time,Temp (C),TCD (mV)\n"
        + rows([f"{each:%d/%m/%Y}" for each in CLOCK], [f"{each:%H:%M:%S.%f}" for each in CLOCK], COND, TRACE),
        about={"injected": "2024-03-17T23:59:00"},
    ),
    "side by side": Layout(
        "Chrom.1\t\tChrom.1\t\tChrom.1\t\nCond\t\tUV 1_280\t\tFraction\t\nml\tmS/cm\tml\tmAU\tml\tFraction\n"
        + tabbed(ML[:150], OTHER, ML, TRACE, [0.1, 0.4], ["A1", "Waste"]),
        "cond",
        options=FLOW,
    ),
    "suffixes": Layout(
        "Run 1,Run 1,Run 1,Run 1\nConductivity_volume,Conductivity_mS/cm,UV (280 nm)_volume,UV (280 nm)_mAU\n"
        + rows(ML[:150], OTHER, ML, TRACE),
        "conductivity",
        options=FLOW,
    ),
    "stacked": Layout(
        '"Path","File","Date Acquired","Sample","Misc"\n"C:\\d\\","a.D","17 Mar 2024  09:30    ","Probe 7"," "\n'
        f'"TIC: a.D\\data.ms"\n{rows(MIN, TRACE)}"Signal: a.D\\FID2B.ch"\n{rows(MIN[:150], OTHER)}',
        "fid",
        {"sample": "Probe 7", "injected": "2024-03-17T09:30:00"},
    ),
    "sections": Layout(
        f"2024-03-17 09:30:00 UTC+1\nProbe 7\n0a:01\n\nAnions\n240\nmin;µS/cm\n{rows(MIN, TRACE, separator=';')}\n\n"
        f"Anions Pressure\n150\nmin;MPa\n{rows(MIN[:150], OTHER, separator=';')}",
        "pressure",
        {"sample": "Probe 7", "injected": "2024-03-17T09:30:00+01:00"},
    ),
    "one after another": Layout(
        "Version:\t3\nMaxchannels:\t2\nSample ID:\tProbe 7\nUser Name:\tLab 2\nSampling Rate:\t2.0\t2.0\tHz\n"
        "Total Data Points:\t240\t150\tPts.\nX Axis Title:\tMinutes\tMinutes\nY Axis Title:\tmVolts\tmVolts\n"
        "X Axis Multiplier:\t0.016667\t0.016667\nY Axis Multiplier:\t0.001\t0.001\n" + rows([*CODES, *OTHER_CODES]),
        "2",
        {"sample": "Probe 7", "operator": "Lab 2", "unit": "mV"},
    ),
    "named in a column": Layout(
        "Minutes,Intensity,Detector\n" + rows([*MIN, *MIN[:150]], [*TRACE, *OTHER], ["UV"] * 240 + ["Cond"] * 150),
        "cond",
    ),
    "axes in the title": Layout(
        "DATA_TYPE\tPDAChromatogram\nTIME_INTERVAL\t500msec\nSTART_TIME\t0.0000min\nSTART_WL\t230.00nm\n"
        "END_WL\t238.00nm\nTIME_NPOINTS\t240\nWL_NPOINTS\t3\nINTENSITY_UNIT\tmAU\nINTENSITY\n"
        + tabbed(TRACE, TRACE / 2, TRACE / 4),
        about={"channels": ("230 nm", "234 nm", "238 nm")},
    ),
    "repeated rows": Layout(
        "time (s),signal\n" + rows(*(np.insert(each, [9, 70], each[[8, 69]]) for each in (TIME_S, TRACE)))
    ),
    "heading of numbers": Layout("0,1\n" + rows(TIME_S, TRACE), options={"time_unit": "s"}),
    "PeakSimple": Layout(
        PEAKSIMPLE_TITLE + rows(CODES, CODES),
        about={"sample": "Probe 7", "operator": "Lab 2", "injected": "2024-03-04T09:30:00", "unit": "mV"},
    ),
    "Fusion": Layout(
        json.dumps(fusion(), indent=1), "moduleB", {"sample": "Probe 7", "vial": "3", "acquisition_method": "gases"}
    ),
    "Allotrope": Layout(
        json.dumps(allotrope(), indent=1),
        "pump",
        {"sample": "Probe 7", "operator": "Lab 2", "injected": "2024-03-17T09:30:00+01:00"},
    ),
}

"""Boards have single-precision floats, and no interpreter here does. A copy of the firmware rounds every float."""

import ast
import json
import struct
import sys
from dataclasses import replace
from functools import reduce
from importlib import import_module
from importlib.machinery import SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path

import numpy as np
import pytest

import peakwire_edge
from chain_rig import reported_peaks
from edge.detect.detector_runs import gaussian, noise, peaks, scans, seconds, spectrum
from peakwire_edge.config import Config
from peakwire_edge.firmware import Firmware
from peakwire_sim.bench import Bench
from peakwire_sim.examples import FUSED_THREE, SHOULDER
from peakwire_sim.wiring import wire

COPY = "single_edge"
FLOAT = struct.Struct("f")


def single(value):
    return FLOAT.unpack(FLOAT.pack(value))[0] if type(value) is float else value


class RoundFloats(ast.NodeTransformer):
    def visit_BinOp(self, node):
        return ast.Call(ast.Name("single", ast.Load()), [self.generic_visit(node)], [])

    visit_Call = visit_BinOp

    def visit_Constant(self, node):
        return ast.Constant(single(node.value))

    def visit_AugAssign(self, node):
        value = ast.BinOp(ast.parse(ast.unparse(node.target), mode="eval").body, node.op, node.value)
        return ast.Assign([node.target], self.visit(value))


class RoundingImporter(SourceFileLoader):
    @classmethod
    def find_spec(cls, name, *_):
        package, *parts = name.split(".")
        if package != COPY:
            return None
        if "linux" in parts:
            raise ImportError("a board has no C kernel")
        path = Path(peakwire_edge.__file__).parent.joinpath(*parts)
        file = str(path / "__init__.py" if path.is_dir() else path.with_suffix(".py"))
        return spec_from_file_location(name, file, loader=cls(name, file))

    def exec_module(self, module):
        tree = RoundFloats().visit(ast.parse(self.get_source(self.name).replace("peakwire_edge", COPY)))
        module.single, module.sum = single, lambda values: reduce(lambda a, b: single(a + b), values, 0)
        exec(compile(ast.fix_missing_locations(tree), self.path, "exec"), vars(module))


@pytest.fixture
def on_board(monkeypatch):
    monkeypatch.setattr(sys, "meta_path", [RoundingImporter, *sys.meta_path])
    return lambda module: import_module(f"{COPY}.{module}")


def test_the_finder_keeps_times_areas_and_verdicts_ten_hours_into_a_run(on_board):
    time_s = seconds(240)
    compounds = [(2000, 60, 2, 0.2), (1100, 65, 2, 0.8), (5, 120, 1, 0.5), (1500, 180, 4, 0.5)]
    signal = sum(np.outer(gaussian(time_s, *peak), spectrum(3, centre)) for *peak, centre in compounds)
    signal, late_s = signal + noise(signal.shape) + 3000, time_s + 36_000
    finder = on_board("detect.finder").PeakFinder(3)
    found = [event for scan in scans(late_s, signal) for event in finder.add_scan(*scan)] + list(finder.finish())
    rounded, exact = [event for event in found if hasattr(event, "area")], peaks(late_s, signal)
    assert len(exact) == len(compounds)
    assert [peak.area for peak in rounded] != [peak.area for peak in exact]
    for peak, reference in zip(rounded, exact, strict=True):
        assert (peak.kind, peak.purity) == (reference.kind, reference.purity)
        assert peak.apex_us == pytest.approx(reference.apex_us, abs=100_000)
        assert peak.area == pytest.approx(reference.area, rel=1e-3)


THREE_WAVELENGTHS = replace(FUSED_THREE, wavelengths_nm=(220, 250, 280), baseline=50)
SET_UPS = {
    "32 bits": ({"kind": "ads1263"}, replace(SHOULDER, baseline=2000)),
    "in turn": ({"kind": "ads1220", "inputs": [f"AIN{n}-AVSS" for n in range(3)], "rate_hz": 5}, THREE_WAVELENGTHS),
    "text": ({"kind": "serial", "port": "detector", "channels": 3, "resolution": 1e-6}, THREE_WAVELENGTHS),
}


@pytest.mark.parametrize(("source", "instrument"), SET_UPS.values(), ids=SET_UPS)
def test_the_whole_firmware_keeps_areas_to_a_thousandth_and_times_to_a_sample(on_board, source, instrument):
    settings = {"source": source, "signal": {"scale": 1000}, "run": {"length_min": 1.9, "inject_pin": 5}}
    config = Config(settings)

    def start_rounded(_, board, print_line):
        values = json.loads(json.dumps(settings), parse_float=lambda text: single(float(text)))
        return on_board("firmware").Firmware(on_board("config").Config(values), board, print_line)

    def found(start):
        bench = Bench(config, wire(config, [instrument.record()]), start=start)
        bench.run()
        return np.array(reported_peaks(bench.report))

    exact, rounded = found(Firmware), found(start_rounded)
    assert len(exact) >= 3
    assert rounded[:, 0] == pytest.approx(exact[:, 0], abs=1 / config.source.rate_hz)
    assert rounded[:, 1] == pytest.approx(exact[:, 1], rel=1e-3)

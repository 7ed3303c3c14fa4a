"""Boards have single-precision floats, and no interpreter here does: every float result is rounded to emulate them."""

import ast
import struct
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

from edge.detect.detector_runs import gaussian, noise, peaks, scans, seconds, spectrum
from peakwire_edge import detect
from peakwire_edge.events import PeakJudged

MODULES = ("noise", "history", "chords", "flank", "survey", "integrate", "window", "rank", "finder")


def single(value):
    return struct.unpack("f", struct.pack("f", value))[0] if type(value) is float else value


class RoundArithmetic(ast.NodeTransformer):
    def visit_BinOp(self, node):
        return ast.Call(ast.Name("single", ast.Load()), [self.generic_visit(node)], [])

    def visit_AugAssign(self, node):
        value = ast.BinOp(ast.parse(ast.unparse(node.target), mode="eval").body, node.op, node.value)
        return ast.Assign([node.target], self.visit(value))


@pytest.fixture
def board_finder(monkeypatch):
    for name in MODULES:
        path = Path(detect.__file__).with_name(f"{name}.py")
        module = ModuleType(f"{detect.__name__}.{name}")
        module.single = single
        exec(ast.unparse(ast.fix_missing_locations(RoundArithmetic().visit(ast.parse(path.read_text())))), vars(module))
        monkeypatch.setitem(sys.modules, module.__name__, module)
    return module.PeakFinder


def test_single_precision_keeps_times_areas_and_verdicts(board_finder):
    time_s = seconds(240)
    compounds = [(2000, 60, 2, 0.2), (1100, 65, 2, 0.8), (5, 120, 1, 0.5), (1500, 180, 4, 0.5)]
    signal = sum(np.outer(gaussian(time_s, *peak), spectrum(3, centre)) for *peak, centre in compounds)
    signal, late_s = signal + noise(signal.shape) + 3000, time_s + 36_000
    finder = board_finder(3)
    found = [event for scan in scans(late_s, signal) for event in finder.add_scan(*scan)] + list(finder.finish())
    on_board, exact = [event for event in found if isinstance(event, PeakJudged)], peaks(late_s, signal)
    assert len(exact) == len(compounds)
    assert [peak.area for peak in on_board] != [peak.area for peak in exact]
    for peak, reference in zip(on_board, exact, strict=True):
        assert (peak.kind, peak.purity) == (reference.kind, reference.purity)
        assert peak.apex_us == pytest.approx(reference.apex_us, abs=100_000)
        assert peak.area == pytest.approx(reference.area, rel=1e-3)

"""Comprehensive two-dimensional chromatograms: fold, level, sharpen, and fit each group of fused spots."""

from peakwire.analysis.twod.method import analyze_map

__all__ = ["analyze_map"]

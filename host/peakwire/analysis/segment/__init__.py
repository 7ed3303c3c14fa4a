"""Cuts a whole run into clusters, each with its baseline taken off."""

from peakwire.analysis.segment.run import Segments, segment

__all__ = ["Segments", "segment"]

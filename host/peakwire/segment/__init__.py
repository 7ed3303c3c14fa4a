"""Cuts a whole run into clusters, each with its baseline taken off."""

from peakwire.segment.run import Segments, segment

__all__ = ["Segments", "segment"]

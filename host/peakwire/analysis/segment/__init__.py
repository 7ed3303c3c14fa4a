"""The front end: draws a run's baseline, and cuts what stands on it into clusters. docs/methods/baseline.md tells it.

In the order of the work: ``stretches`` (with ``faults``), ``ladder``, ``summits`` (with ``tops``), ``layers`` (with
``humps``, ``feet`` and ``floors``), ``by_hand``, ``clusters``. ``run`` joins them, and ``tuning`` holds the
chosen numbers.
"""

from peakwire.analysis.segment.run import Segments, Surveyed, segment, survey

__all__ = ["Segments", "Surveyed", "segment", "survey"]

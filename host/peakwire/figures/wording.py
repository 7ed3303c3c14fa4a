"""The part of `peakwire.wording` that the page's own figures use."""

from peakwire.wording import area_heading, margin, rounded

__all__ = ["area_heading", "margin", "rounded"]

"""Spectral libraries: built from resolved peaks, MSP and JCAMP-DX, and searched by UV or mass spectrum.

>>> add("lab.pwlib", [entry_of(standard, standard.peaks[0], "caffeine"), *read_spectra("others.jdx")])
>>> Library(read_spectra("lab.pwlib")).search(entry_of(result, result.peaks[0]))
"""

from peakwire.library.entry import Entry, entry_of
from peakwire.library.reading import read_spectra
from peakwire.library.search import Hit, Library
from peakwire.library.store import add, remove

__all__ = ["Entry", "Hit", "Library", "add", "entry_of", "read_spectra", "remove"]

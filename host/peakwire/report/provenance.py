"""What made a report, so that its numbers can be made again."""

import hashlib
import platform
from importlib.metadata import version

import msgspec
import tomlkit
from msgspec.structs import replace

from peakwire.quantify import Method


def libraries() -> str:
    return f"Python {platform.python_version()}, NumPy {version('numpy')}, SciPy {version('scipy')}"


def settings_text(method: Method) -> str:
    """What differs from the defaults, as a method file has it. Points and spectra are too long to print."""
    compounds = tuple(replace(each, points=(), spectrum=None) for each in method.compounds)
    tables = msgspec.to_builtins(replace(method, compounds=compounds))
    return tomlkit.dumps({name: table for name, table in tables.items() if table}).strip()


def settings_checksum(method: Method) -> str:
    """Of all the settings, points and spectra too, however their file is laid out."""
    return hashlib.sha256(msgspec.json.encode(method, order="sorted")).hexdigest()

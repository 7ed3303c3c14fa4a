"""A configuration as a TOML file, however an editor saved it."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from peakwire_edge.config import Config
from peakwire_edge.errors import ConfigError

_QUOTED_OR_SPACE = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)|[\xa0\u2007\u202f]""")


def load_config(path: str) -> Config:
    settings = load_settings(path)
    with faults_of(path):
        return Config(settings)


def load_settings(path: str) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            return tomllib.loads(with_plain_spaces(re.sub("\r\n?", "\n", _decode(file.read()))))
    except OSError as error:
        raise ConfigError(f"cannot read {path} ({error.strerror}): give the path of a configuration file") from error
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path} is not UTF-8 text (line {line}): give a TOML file, saved as UTF-8") from error
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{path} is not valid TOML: {error}; correct that line") from error


@contextmanager
def faults_of(path: str) -> Iterator[None]:
    """Names the file in a complaint about one of its keys."""
    try:
        yield
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from error


def with_plain_spaces(text: str) -> str:
    """Text that is pasted from a web page is often aligned with no-break spaces. Those in quotes are meant."""
    return _QUOTED_OR_SPACE.sub(lambda found: found[1] or " ", text)


def _decode(data: bytes) -> str:
    """Windows editors save with a byte-order mark, or as UTF-16."""
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")

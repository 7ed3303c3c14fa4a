"""The first release's list of promises, with what has been promised since."""

import tomllib
from pathlib import Path

ADDED = tomllib.loads(Path(__file__).with_name("added.toml").read_text())


def extended(first, added=ADDED):
    """Added words follow the first release's, so its arguments and columns keep their places."""
    if isinstance(first, str):
        return f"{first} {added}"
    return first | {key: extended(first[key], more) if key in first else more for key, more in added.items()}

"""Reading one table of a configuration, with errors that name the key and the remedy."""

import json

from peakwire_edge.errors import ConfigError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any, TypeVar

    T = TypeVar("T")

LONGEST_RUN_S = 7 * 24 * 3600

_LARGEST = 3e38  # of a board's floats


class Table:
    """A key with no default is required. ``close`` refuses the keys that nobody asked for."""

    def __init__(self, values: "dict[str, Any]", path: str = "") -> None:
        self._values = values
        self._path = path
        self._known: set[str] = set()
        self._tables: list[Table] = []

    def has(self, key: str) -> bool:
        self._known.add(key)
        return key in self._values

    def holds_table(self, key: str) -> bool:
        return isinstance(self._values.get(key), dict)

    def holds_list(self, key: str) -> bool:
        return isinstance(self._values.get(key), list)

    def error(self, key: str, remedy: str) -> ConfigError:
        found = _shown(self._values[key]) if key in self._values else "missing"
        return ConfigError(f"{self._path}{key} is {found}: {remedy}")

    def table(self, key: str) -> "Table":
        if self.has(key) and not self.holds_table(key):
            raise self.error(key, f"make it a table, [{self._path}{key}]")
        self._tables.append(Table(self._values.get(key, {}), f"{self._path}{key}."))
        return self._tables[-1]

    def tables(self, key: str) -> "list[Table]":
        """In messages they are counted from 1."""
        values = self._get(key, [])
        if not (isinstance(values, list) and all(isinstance(each, dict) for each in values)):
            raise self.error(key, f"write each entry as a table, [[{self._path}{key}]]")
        tables = [Table(each, f"{self._path}{key}[{number + 1}].") for number, each in enumerate(values)]
        self._tables += tables
        return tables

    def text(self, key: str, default: "str | None" = None) -> str:
        value = self._get(key, default)
        if not isinstance(value, str):
            raise self.error(key, "set it to some text, in quotes")
        return value

    def integer(self, key: str, low: int, high: int, default: "int | None" = None) -> int:
        value = self._get(key, default)
        if not (_is_number(value) and isinstance(value, int) and low <= value <= high):
            raise self.error(key, f"set it to a whole number from {low} to {high}")
        return value

    def pin(self, key: str, default: "int | None" = None) -> int:
        return self.integer(key, 0, 255, default)

    def number(self, key: str, default: "float | None" = None, within: "tuple[float, float] | None" = None) -> float:
        value = self._get(key, default)
        if not _is_number(value) or (within and not within[0] <= value <= within[1]):
            raise self.error(key, "set it to a number" + (f" from {within[0]} to {within[1]}" if within else ""))
        return float(value)

    def positive(self, key: str, default: "float | None" = None) -> float:
        value = self._get(key, default)
        if not (_is_number(value) and value > 0):
            raise self.error(key, "set it to a number above zero")
        return float(value)

    def choice(self, key: str, choices: "Sequence[T]", default: "T | None" = None) -> "T":
        value = self._get(key, default)
        for choice in choices:
            if choice == value and isinstance(choice, bool) == isinstance(value, bool):
                return choice
        raise self.error(key, "set it to one of " + ", ".join(_shown(choice) for choice in choices))

    def flag(self, key: str, default: bool) -> bool:
        return self.choice(key, (True, False), default)

    def level(self, key: str, default: str) -> int:
        return int(self.choice(key, ("low", "high"), default) == "high")

    def minutes_us(self, key: str, default: "float | None" = None, least: float = 0) -> int:
        """By way of whole minutes, so that a board's single precision is off by microseconds at most."""
        minutes = self.number(key, default, (least, LONGEST_RUN_S // 60))
        return int(minutes) * 60_000_000 + round((minutes - int(minutes)) * 60e6)

    def line_mode(self, prefix: str, framing: str = "8N1") -> tuple[str, str]:
        """A serial port's framing and handshake."""
        framings = [bits + parity + stop for bits in "87" for parity in "NEO" for stop in "12"]
        handshake = self.choice(prefix + "handshake", ("none", "dtr/dsr", "rts/cts"), "none")
        return self.choice(prefix + "framing", framings, framing), handshake

    def pins(self, key: str) -> list[int]:
        values = self._get(key, [])
        if not (isinstance(values, list) and all(type(pin) is int and 0 <= pin <= 255 for pin in values)):
            raise self.error(key, "set it to a list of pin numbers, such as [23, 27]")
        return values

    def numbers(self, key: str, count: int) -> list[float]:
        values = self._get(key, None)
        if not (isinstance(values, list) and len(values) == count and all(_is_number(v) for v in values)):
            raise self.error(key, f"set it to a list of {count} numbers, one for each channel")
        return values

    def texts(self, key: str, count: int) -> list[str]:
        values = self._get(key, None)
        if not (isinstance(values, list) and len(values) == count and all(isinstance(v, str) for v in values)):
            raise self.error(key, f"set it to a list of {count} names in quotes, one for each channel")
        return values

    def names(self, key: str, default: list[str]) -> list[str]:
        values = self._get(key, default)
        if not (isinstance(values, list) and values and all(isinstance(v, str) for v in values)):
            raise self.error(key, f"set it to a list of names in quotes, such as {json.dumps(default)}")
        if len(set(values)) < len(values):
            raise self.error(key, "list each name once")
        return values

    def close(self) -> None:
        for key in sorted(self._values):
            if key not in self._known:
                known = ", ".join(sorted(self._known))
                raise ConfigError(f"{self._path}{_shown(key)[1:-1]} is not a setting: remove it, or use one of {known}")
        for table in self._tables:
            table.close()

    def _get(self, key: str, default: object) -> "Any":
        return self._values[key] if self.has(key) else default


class Pins:
    """Gives each pin to one job."""

    def __init__(self, source_pins: list[int]) -> None:
        self.jobs = dict.fromkeys(source_pins, "the source")

    def claim(self, table: Table, key: str, job: str) -> int:
        pin = table.pin(key)
        if self.jobs.setdefault(pin, job) != job:
            raise table.error(key, f"choose a pin that {self.jobs[pin]} does not use")
        return pin

    def optional(self, table: Table, key: str, job: str) -> "int | None":
        return self.claim(table, key, job) if table.has(key) else None


def _is_number(value: object) -> bool:
    return isinstance(value, (int, float)) and not isinstance(value, bool) and -_LARGEST < value < _LARGEST


def _shown(value: object) -> str:
    """As it would be written in the file, on one short line."""
    text = json.dumps(value) if isinstance(value, (str, bool)) else repr(value)
    return text if len(text) <= 40 else text[:37] + "..."

"""What a file says of itself in 'key: value' lines, however they are punctuated."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple, TypedDict, cast

from peakwire.io.files import cells, clocks

_LINE = re.compile(r'[\s#$]*"?<?([^\t;,|=:"<>]+)>?"?\s*(?::"?(?=[\t;,|]))?([\t;,|=:])(.*)')
_QUANTITY = re.compile(r"([+-]?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)\s*(\D*)", re.IGNORECASE)
_NUMERIC_DATE = re.compile(r"(?<![\d:])(\d\d?)([-/.]) ?(\d\d?)\2(?:\d{4}|\d\d)(?![\d:])")
_NOTHING = ("none", "n/a", "na", "null", "unknown")

# In order of preference.
_SAMPLE = ("sample ?(name)?", "injection( name)?", "sample id", "run name")
_OPERATOR = (r"acq\.? operator|operator( name)?", "user ?name|analyst|acquired by")
_VIAL = (r"vial ?(#|number|no\.?)?", "(sample )?position|location|bottle number")
_METHOD = (r"(acq\.?|acquisition|instrument) method( name| set)?|pgm file", "method( name| file)?")
_DATE = ("(injection|acquisition|acquired|run) date( and time)?|(date )?acquired", "date( ?/? ?time| created)?")
_TIME = ("(injection|acquisition|acquired|start) time", "time")


class About(TypedDict, total=False):
    """Fields of a `Chromatogram`."""

    sample: str
    injected: str
    operator: str
    vial: str
    acquisition_method: str


class _Entry(NamedTuple):
    key: str
    unit: str  # in brackets after the key
    values: list[str]
    separator: str


class Title:
    def __init__(self, lines: Iterable[str]) -> None:
        self.lines = [line for line in lines if line.strip()]
        self._entries = [entry for line in self.lines if (entry := _entry(line))]
        for keys, values in pairwise(self.lines):  # a row of keys over a row of values
            if (entry := _entry(keys)) and len(entry.values) > 2 and re.search("(?i)date acquired|samplename", keys):
                pairs = zip(cells.split(keys, entry.separator), cells.split(values, entry.separator), strict=False)
                self._entries[:0] = [_Entry(key.lower(), "", [value], "") for key, value in pairs if value]

    def values(self, key: str) -> list[str]:
        return entry.values if (entry := self._find(key)) else []

    def text(self, *keys: str) -> str:
        entry = next(filter(None, map(self._find, keys)), None)
        return entry.separator.join(entry.values) if entry else ""

    def quantities(self, key: str) -> tuple[list[float], str]:
        """One number, or one for each channel, and their unit."""
        if not (entry := self._find(key)):
            return [], ""
        found = [match for value in entry.values if (match := _QUANTITY.fullmatch(value))]
        after = [value for value in entry.values if not _QUANTITY.fullmatch(value)]
        units = [*(match[2] for match in found), *after, entry.unit]
        return [float(match[1].replace(",", ".")) for match in found], next(filter(None, units), "")

    def about(self, notes: list[str], *, month_first: bool | None = None) -> About:
        date = self.text(*_DATE) or next((line.strip('\t;,| "') for line in self.lines if is_stamp(line)), "")
        if date and ":" not in date and ":" in (time := self.text(*_TIME)):
            date += f" {time}"
        return described(
            sample=self.text(*_SAMPLE),
            injected=iso_time(date, notes, self.lines, month_first=month_first),
            operator=self.text(*_OPERATOR),
            vial=self.text(*_VIAL),
            acquisition_method=self.text(*_METHOD),
        )

    def _find(self, key: str) -> _Entry | None:
        return next((entry for entry in self._entries if entry.values and re.fullmatch(key, entry.key)), None)


def _entry(line: str) -> _Entry | None:
    if not (match := _LINE.match(line[:2000])):
        return None
    key, _, unit = re.sub(r"[\s_]+", " ", match[1]).replace("[", "(").partition("(")
    if match[2] in "=:" or match[3].count('"') % 2:
        values = [match[3].strip('\t;,| "')]
    else:
        values = cells.split(match[3], match[2])
    return _Entry(key.strip().lower(), unit.strip(")] "), [value for value in values if value], match[2])


def is_stamp(line: str) -> bool:
    return clocks.is_clock(re.sub(r"UTC[+-].*", "", line.strip('\t;,| "')).strip())


def tidied(text: str) -> str:
    """On one line, and without the NULs that pad a name in a binary file."""
    return " ".join(text.replace("\0", " ").split())


def described(**said: object) -> About:
    """Tidied, and without what says nothing. Of a method's path, only the name is kept."""
    texts = {field: tidied(str(value)) for field, value in said.items() if value is not None}
    if "\\" in (method := texts.get("acquisition_method", "")):
        texts["acquisition_method"] = method.rpartition("\\")[2]
    kept = {key: text for key, text in texts.items() if text and (key == "sample" or text.lower() not in _NOTHING)}
    return cast(About, kept)


def iso_time(text: str, notes: list[str], beside: Sequence[str] = (), *, month_first: bool | None = None) -> str:
    """Empty if it is no likely date. Where day and month could be swapped, the other dates ``beside`` it decide."""
    if not re.search(r"\d{4}|\d[-/. ]+\w+[-/. ]+\d", text):
        return ""
    from dateutil import parser

    plain = re.sub(r"(?<=\d): (?=\d)", ":0", text[:80])
    plain = re.sub(
        r"(?:UTC|GMT)([+-])(\d\d?)(?::?(\d\d))?", lambda zone: f"{zone[1]}{zone[2]:0>2}:{zone[3] or '00'}", plain
    )
    plain = re.sub(r"^(\d{8})(\d{6})", r"\1T\2", re.sub(r"(?<=[AP]M) [A-Za-z ]+$| [A-Z]{1,3}[SD]?T$", "", plain))
    date, is_doubtful = _NUMERIC_DATE.search(plain), False
    if date and month_first is None:
        others = [each for line in beside for each in _NUMERIC_DATE.finditer(line) if each[2] == date[2]]
        sure = [int(each[3]) > 12 for each in (date, *others) if max(int(each[1]), int(each[3])) > 12]
        month_first = sure[0] if sure else date[2] != "." and bool(re.search("(?i)[ap]m", plain))
        is_doubtful = not sure and date[2] != "." and int(date[1]) != int(date[3])
    try:
        time = parser.parse(plain, dayfirst=bool(date) and not month_first, tzinfos=lambda _, offset: offset)
        stated = time.replace(microsecond=0).isoformat()
    except (ValueError, OverflowError):
        return ""
    if not 1970 < time.year < 2100:
        return ""
    if date and is_doubtful:
        notes.append(
            f"The date {date[0]} was read as {time.day} {time:%B %Y}; day and month may be the other way round."
        )
    return stated if ":" in plain or "T" in plain else stated[:10]

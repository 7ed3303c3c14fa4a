"""Text files, in whatever encoding and with whatever line ends they were saved."""

import codecs

from peakwire.io.files.source import Source
from peakwire.model.errors import FileError

MAX_LINES = 10_000_000  # over a day at 100 Hz
MAX_LINE_LENGTH = 1_000_000
PLAIN = r"[^\x00-\x08\x0e-\x19]+\x00*\Z"  # the opening of a file of text

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding(source: Source) -> str:
    for mark, name in _MARKS:
        if source.head.startswith(mark):
            return name
    # Without a mark, UTF-16 shows in the zero that is half of every digit.
    even, odd = source.head[0:512:2], source.head[1:512:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 > 10 * low.count(0):
            return name
    return "utf-8-sig"


def opening(source: Source) -> str:
    """Enough of the start to tell one format from another."""
    return source.head[:4096].decode(encoding(source), errors="replace")


def _not_utf8(data: bytes, notes: list[str]) -> str:
    whole = data.decode("utf-8-sig", errors="replace")
    strays = whole.count("\ufffd")
    if len(whole) - len(whole.encode("ascii", errors="ignore")) > 2 * strays:
        notes.append(f"The text is UTF-8 with stray bytes ({strays}), which were replaced; check the names in it.")
        return whole
    notes.append("The text is not Unicode, and was read as Windows-1252; save it as UTF-8 if names look wrong.")
    return data.decode("cp1252", errors="replace")


def lines(source: Source, notes: list[str]) -> list[str]:
    name = encoding(source)
    try:
        whole = source.data.decode(name)
    except UnicodeDecodeError as error:
        if name != "utf-8-sig":
            raise FileError(f"its {name.upper()} text is cut short or damaged; copy or export it again") from error
        whole = _not_utf8(source.data, notes)
    if "\r" in whole:
        whole = whole.replace("\r\n", "\n").replace("\r", "\n")
    if whole.count("\n") > MAX_LINES:
        raise FileError(f"it has over {MAX_LINES:,} lines; export a shorter stretch")
    if "\x00" in whole:
        raise FileError("its text has a stretch of zero bytes, as a crash leaves; copy or export it again")
    found = whole.rstrip("\x1a").split("\n")  # DOS ends a file with Ctrl-Z
    if max(map(len, found)) > MAX_LINE_LENGTH:
        raise FileError(f"it has a line of over {MAX_LINE_LENGTH:,} characters; save it with one row for each scan")
    return found

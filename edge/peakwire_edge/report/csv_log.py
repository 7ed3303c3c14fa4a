"""A CSV file that rows are appended to, and that loses none to a power cut or a spreadsheet. The host uses it too.

A row goes first into a journal beside the file, and stays there until it is safely in the file. Its last cell is
its key, so a row whose key is in the file is there whole, and is not written again.
"""

import json
import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    Cells = Sequence[str | float | None]

_MARK = b"\xef\xbb\xbf"  # without which Excel takes UTF-8 for another encoding
_WRITTEN = b"written"  # in the journal: all rows above have been in the file
_WHOLE = 1 << 29
_MOST_HELD_ROWS = 1000  # for a spreadsheet's lock, which a crash may have left behind


class CsvLog:
    """Its methods raise ``OSError``."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._journal = path + ".waiting"

    def note(self, heading: "Cells", row: "Cells") -> None:
        """Keeps a row for the next ``flush``, in the place of any earlier one with its key."""
        _append(self._journal, ("\n" + json.dumps([row[-1], _line(heading), _line(row)])).encode())

    def flush(self) -> None:
        """While a spreadsheet has the file open, the journal is kept: saving would undo the rows added meanwhile."""
        waiting, written = self._waiting()
        if not waiting:
            return
        # A spreadsheet may have sorted the rows that it had.
        known = _end_of(self._path, _WHOLE if written else 4096 + sum([2 * len(row) for _, _, row in waiting]))
        for key, heading, row in waiting:
            if key not in known and (key not in written or heading == waiting[-1][1]):
                self._write(heading, row)
        if len(waiting) > _MOST_HELD_ROWS or not self._is_in_a_spreadsheet():
            os.remove(self._journal)
        elif len(written) < len(waiting):
            _append(self._journal, b"\n" + _WRITTEN)

    def _waiting(self) -> tuple[list[tuple[bytes, bytes, bytes]], set[bytes]]:
        """The rows, and the keys of those that have been in the file."""
        waiting: list[tuple[bytes, bytes, bytes]] = []
        written: set[bytes] = set()
        for line in _end_of(self._journal, _WHOLE).split(b"\n"):
            if line == _WRITTEN:
                written = {each[0] for each in waiting}
                continue
            try:
                key, heading, row = [each.encode() for each in json.loads(line)]
            except ValueError:  # torn by a power cut
                continue
            waiting = [each for each in waiting if each[0] != key] + [(key, heading, row)]
        return waiting, written

    def _write(self, heading: bytes, row: bytes) -> None:
        """A line that a power cut tore is finished."""
        whole, start = _MARK + heading + row, b""
        if _size(self._path):
            with open(self._path, "rb") as file:
                start = file.read(len(whole))
        if whole.startswith(start):
            _append(self._path, whole[len(start) :])
        elif _bare(start.split(b"\n")[0]) != _bare(heading):
            self._set_aside()
            _append(self._path, whole)
        else:
            torn = _end_of(self._path, len(row) + 1).split(b"\n")[-1]
            _append(self._path, row[len(torn) :] if row.startswith(torn) else b"\r\n" + row)

    def _set_aside(self) -> None:
        """Rows must never stand under other columns than their own."""
        stem, ending = (self._path[:-4], self._path[-4:]) if self._path[-4:-3] == "." else (self._path, "")
        number = 1
        while _size(f"{stem}-{number}{ending}") is not None:
            number += 1
        os.rename(self._path, f"{stem}-{number}{ending}")

    def _is_in_a_spreadsheet(self) -> bool:
        cut = 1 + max(self._path.rfind("/"), self._path.rfind("\\"))
        folder, name = self._path[:cut], self._path[cut:]
        return any(_size(folder + lock) is not None for lock in (f".~lock.{name}#", f"~${name}"))


def _line(cells: "Cells") -> str:
    return ",".join([_cell(each) for each in cells]) + "\r\n"


def _cell(cell: "str | float | None") -> str:
    """Text stays text, however much it looks like a formula."""
    if not isinstance(cell, str):
        return "" if cell is None else str(cell) if isinstance(cell, int) else f"{cell:.6g}"
    text = "".join([letter if letter >= " " else " " for letter in cell])
    if text.strip() and text.strip()[0] in "=+-@":
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"') else text


def _bare(heading: bytes) -> bytes:
    """Without what a spreadsheet may change in saving it."""
    return heading.replace(_MARK, b"").replace(b'"', b"").strip()


def _size(path: str) -> "int | None":
    try:
        return os.stat(path)[6]
    except OSError:
        return None


def _end_of(path: str, count: int) -> bytes:
    if not (size := _size(path)):
        return b""
    with open(path, "rb") as file:
        file.seek(max(0, size - count))
        return file.read(min(size, count))


def _append(path: str, data: bytes) -> None:
    with open(path, "ab") as file:
        file.write(data)
        file.flush()
        if hasattr(os, "fsync"):  # a board's file system has it safe on closing
            os.fsync(file.fileno())

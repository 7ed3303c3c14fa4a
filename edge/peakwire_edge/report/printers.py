"""A report on paper or in a file. Neither may hold up sampling, so each keeps what it cannot yet deliver."""

from peakwire_edge.errors import HardwareError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from peakwire_edge.hardware import Stream

_MOST_BYTES = 40_000  # the longest table of peaks
_FILE_BATCH_BYTES = 4096
_BURST_BYTES = 32  # a printer that says XOFF has room for at least this
_OFF_LINE_US = 5_000_000  # a port that takes nothing for so long is held by its handshake
_XON, _XOFF = b"\x11", b"\x13"


class _Queue:
    def __init__(self, name: str, warn: "Callable[[str], object]") -> None:
        self._name = name
        self._warn = warn
        self._lines: list[bytes] = []
        self._bytes = 0
        self._lost = 0

    def _put(self, line: str, ending: str) -> None:
        if self._bytes + len(line) > _MOST_BYTES:
            if not self._lost:
                self._warn(f"warning, report lines are being lost: check {self._name}")
            self._lost += 1
            return
        if self._lost:
            line, self._lost = f"warning, report lines lost here: {self._lost}{ending}{line}", 0
        self._lines.append((line + ending).encode())
        self._bytes += len(self._lines[-1])

    def _take(self, count: int) -> None:
        """That many bytes of the first line have been delivered."""
        self._bytes -= count
        self._lines[0] = self._lines[0][count:]
        if not self._lines[0]:
            self._lines.pop(0)


class Printer(_Queue):
    """ASCII with CR LF, at the pace of the wire so that XON and XOFF take effect in time."""

    def __init__(self, port: "Stream", baud: int, warn: "Callable[[str], object]") -> None:
        from peakwire_edge.report.spelling import in_ascii

        super().__init__("the printer", warn)
        self._in_ascii = in_ascii
        self._port = port
        self._byte_us = 12_000_000 // baud  # with parity and two stop bits
        self._free_us = 0
        self._held_off = self._is_off_line = False

    @property
    def is_busy(self) -> bool:
        """It has more to print, and is willing to."""
        return bool(self._lines) and not (self._held_off or self._is_off_line)

    def add(self, line: str) -> None:
        self._put(self._in_ascii(line), "\r\n")

    def poll(self, now_us: int) -> None:
        said = self._port.read()
        if _XON in said or _XOFF in said:
            self._held_off = said.rfind(_XOFF) > said.rfind(_XON)
        if not self._lines or self._held_off:
            self._free_us = max(self._free_us, now_us)
        elif now_us >= self._free_us:
            count = self._port.write(self._lines[0][:_BURST_BYTES])
            self._is_off_line = not count and now_us > self._free_us + _OFF_LINE_US
            if count:
                self._free_us = now_us + count * self._byte_us
                self._take(count)


class ReportFile(_Queue):
    """Appended to between runs, since writing flash stalls a board. Runs with no break between are batched."""

    def __init__(self, path: str, warn: "Callable[[str], object]") -> None:
        super().__init__(path, warn)
        self._is_new = False
        try:
            self._write()
        except (OSError, ValueError) as error:
            raise HardwareError(f"cannot write {path} ({error}): set report.file to a writable file") from error

    def add(self, line: str) -> None:
        self._put(line, "\n")
        self._is_new = True

    def poll(self, between_runs: bool) -> None:
        if self._is_new and (between_runs or self._bytes > _FILE_BATCH_BYTES):
            self._is_new = False
            try:
                self._write()
            except OSError as error:
                self._warn(f"warning, cannot write {self._name} ({error}): make room; it is tried after the next run")

    def _write(self) -> None:
        with open(self._name, "ab") as file:
            for line in self._lines:
                file.write(line)
        self._lines, self._bytes = [], 0

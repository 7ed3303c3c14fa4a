"""What a board gives the firmware. These are types only: MicroPython has no ``typing`` to run them with."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Protocol

    from peakwire_edge.link.spool_files import SpoolFiles

    class Spi(Protocol):
        """A bus whose chip select is an ordinary output, moved by the driver."""

        def write(self, data: bytes) -> None: ...

        def read(self, count: int) -> bytes:
            """Clocks in ``count`` bytes while sending zeros. The next read may overwrite them."""

    class I2c(Protocol):
        """Each call is one whole transfer. It raises ``OSError`` if nothing acknowledges the address."""

        def write(self, address: int, data: bytes | bytearray) -> None: ...

        def read(self, address: int, count: int) -> bytes: ...

    class Iio(Protocol):
        """A device of Linux's industrial I/O. Attributes are paths within its folder in sysfs.

        Its monotonic time stamps, in microseconds, are the board's ticks.
        """

        def names(self, folder: str) -> list[str]:
            """The attributes in one of its folders. Empty if there is no such folder."""

        def get(self, attribute: str) -> str | None:
            """Without the line end. None if there is no such attribute, and ``OSError`` if the kernel refuses."""

        def set(self, attribute: str, value: str) -> None:
            """Raises ``OSError`` if the kernel refuses."""

        def read(self) -> bytes:
            """What has gathered in /dev/iio:deviceN, without waiting. Empty if the buffer is off or has failed."""

    class Output(Protocol):
        def set(self, level: int) -> None: ...

    class Input(Protocol):
        """A pulled-up pin whose edges are stamped as they happen, however late the firmware looks."""

        def level(self) -> int: ...

        def edges(self) -> Sequence[tuple[int, int]]:
            """The (ticks_us, new level) of each edge since the last call. In a storm, some are lost."""

        def last_fall(self) -> int | None:
            """Takes the same edges, and gives only the ticks of the last fall among them."""

    class Stream(Protocol):
        """A port that never waits. A port that has failed is silent."""

        def read(self) -> bytes: ...

        def write(self, data: bytes) -> int:
            """Takes as many of the bytes as there is room for, and says how many. It must copy what it keeps."""

    class Timer(Protocol):
        def ticks_us(self) -> int:
            """A counter that may wrap at any multiple of 2**30."""

        def sleep_us(self, duration_us: int) -> None: ...

    class Board(Timer, Protocol):
        def time_s(self) -> int | None:
            """Since 1970 in UTC, if it has a clock that can be trusted."""

        def utc_offset_s(self) -> int:
            """Of local time, on a board that has such a clock."""

        def in_background(self, job: Callable[[], None]) -> None:
            """Does work that may wait for a disk. Jobs keep their order. A board with no threads does it at once."""

        def spi(self, bus: int, speed_hz: int, mode: int) -> Spi: ...

        def i2c(self, bus: int, speed_hz: int) -> I2c: ...

        def iio(self, name: str) -> Iio:
            """The device or trigger whose ``name``, or folder, is this. Raises ``HardwareError`` if there is none."""

        def output(self, pin: int, level: int) -> Output: ...

        def input(self, pin: int) -> Input: ...

        def serial(self, port: str, baud: int, framing: str = "8N1", handshake: str = "none") -> Stream:
            """``framing`` is data bits, parity and stop bits, such as "7E2". DTR and RTS are always asserted.

            With a ``handshake`` of "dtr/dsr" or "rts/cts", the port takes nothing while the second line is false.
            """

        def spool_files(self, folder: str) -> SpoolFiles | None:
            """Where the spool outlives a restart, if anywhere. An empty ``folder`` is the board's usual one.

            In a board's own flash that is ``SpoolFiles(folder or "spool", stalls=True)``.
            """

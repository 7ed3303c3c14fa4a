"""A Raspberry Pi Pico, instruction by instruction, with MicroPython and some files in its flash."""

import random
import sysconfig
from pathlib import Path

import numpy as np
import pyximport
from littlefs import LittleFS
from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.device.load_flash import load_uf2
from rp2040py.rp2040 import RP2040
from rp2040py.usb.cdc import USBCDC
from rp2040py.utils.logging import ConsoleLogger, LogLevel

_BUILD = {"include_dirs": [str(Path(__file__).parent)]}
pyximport.install(build_dir=str(Path(sysconfig.get_path("data")) / "pico-build"), setup_args=_BUILD)
import core_loop  # noqa: E402

CYCLES_A_SECOND = 125e6
_FILES_AT, _BLOCKS, _BLOCK_BYTES = 0xA0000, 352, 4096
_RING_OSCILLATOR, _CLK_PERI_CTRL = 0x40060, 0x40008048
_COLLECTING = "import gc\nkept = [[n] for n in range(1500)]\nwhile True:\n    gc.collect()\n    print(end='.')\n"


class Pico:
    """``cycles_at`` counts the cycles that were spent at each instruction. ``console`` is its USB port."""

    def __init__(self, image: Path, files: dict[str, bytes]) -> None:
        self.chip = chip = RP2040()
        chip.logger = ConsoleLogger(LogLevel.ERROR, False)
        chip.load_bootrom(BOOTROM_B1)
        load_uf2(image, chip)
        chip.flash[_FILES_AT : _FILES_AT + _BLOCKS * _BLOCK_BYTES] = _file_system(files)
        chip.peripherals[_RING_OSCILLATOR].read_uint32 = lambda _: random.getrandbits(1)  # for os.urandom
        chip.leave_reset()
        self.console = _Console(chip)
        self.cycles_at = np.zeros(core_loop.SLOTS, np.uint64)
        self._processor = core_loop.Processor(chip)

    @property
    def now_us(self) -> float:
        return self.chip.clock.nanos / 1000

    def run(self, duration_us: float) -> None:
        # rp2040py does not follow this clock, which later versions of MicroPython take from USB's.
        self.chip.clk_peri = 48e6 if self.chip.read_uint32(_CLK_PERI_CTRL) >> 5 & 7 == 2 else CYCLES_A_SECOND
        self._processor.run(1000 * (self.now_us + duration_us), self.cycles_at)

    def age(self, duration_us: float) -> None:
        """Puts its timer forward, as though it had been switched on for that much longer."""
        self.chip.timer._epoch_nanos -= 1000 * duration_us


def collector_of(image: Path) -> np.ndarray:
    """Which instructions are the garbage collector's. An image has no symbols, so it is made to do nothing else."""
    pico = Pico(image, {"main.py": _COLLECTING.encode()})
    while b"." not in pico.console.read():
        pico.run(100_000)
        if pico.now_us > 10e6:
            raise SystemExit(f"{image} does not start: give MicroPython's .uf2 file for the board RPI_PICO")
    pico.cycles_at[:] = 0
    pico.run(500_000)
    busy = pico.cycles_at > 20_000
    assert pico.cycles_at[busy].sum() > 0.9 * pico.cycles_at.sum(), "its loops must be nearly all of its time"
    return busy


def _file_system(files: dict[str, bytes]) -> bytes:
    system = LittleFS(block_size=_BLOCK_BYTES, block_count=_BLOCKS, prog_size=256, disk_version=0x00020000)
    for name, content in files.items():
        if "/" in name:
            system.makedirs(name.rpartition("/")[0], exist_ok=True)
        with system.open(name, "wb") as file:
            file.write(content)
    return bytes(system.context.buffer)


class _Console:
    """rp2040py's host answers every request for data at once, if only with none, which would keep the core awake."""

    def __init__(self, chip: RP2040) -> None:
        self._usb, self._host = chip.usb_ctrl, USBCDC(chip.usb_ctrl)
        self._unread, self._unsent = bytearray(), bytearray()
        self._request: tuple[int, int] | None = None
        self._host.on_serial_data = self._unread.extend
        self._usb.on_endpoint_read = self._on_request

    def read(self) -> bytes:
        data, self._unread[:] = bytes(self._unread), b""
        return data

    def write(self, data: bytes) -> None:
        self._unsent += data
        if self._request and self._unsent:
            (endpoint, size), self._request = self._request, None
            packet, self._unsent = self._unsent[:size], self._unsent[size:]
            self._usb.endpoint_read_done(endpoint, packet)

    def _on_request(self, endpoint: int, size: int) -> None:
        if endpoint:
            self._request = endpoint, size
            self.write(b"")

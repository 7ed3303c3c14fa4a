"""No Pi is needed: gpiod's own settings and events meet a stand-in for the kernel."""

import ctypes
import errno
import os
import sys
from contextlib import closing
from functools import partial
from types import SimpleNamespace
from unittest.mock import MagicMock, call, create_autospec

import pytest
import serial

from peakwire_edge.errors import HardwareError
from peakwire_edge.linux import header, iio
from peakwire_edge.linux.ports import SerialStream, open_port
from peakwire_sim.terminal import PseudoTerminal


@pytest.fixture
def gpiod(monkeypatch):
    library = pytest.importorskip("gpiod", reason="the extra 'pi' is not installed")

    def chip(path):
        found = MagicMock()
        found.__enter__().get_info().label = "pinctrl-rp1" if path.endswith("4") else "gpio-brcmstb"
        return found

    request = create_autospec(library.LineRequest, instance=True)
    monkeypatch.setattr(library, "request_lines", create_autospec(library.request_lines, return_value=request))
    monkeypatch.setattr(library, "Chip", chip)
    monkeypatch.setattr(header, "glob", lambda _: ["/dev/gpiochip0", "/dev/gpiochip4"])
    return library


def test_an_input_is_on_the_headers_chip_and_keeps_the_kernels_stamps(gpiod):
    pin = header.Pin(17)
    asked, request = gpiod.request_lines.call_args, gpiod.request_lines.return_value
    assert asked.args == ("/dev/gpiochip4",)
    assert asked.kwargs["config"][17].edge_detection == gpiod.line.Edge.BOTH
    request.read_edge_events.return_value = [gpiod.EdgeEvent(gpiod.EdgeEvent.Type.FALLING_EDGE.value, 7000, 17, 1, 1)]
    request.get_value.return_value = gpiod.line.Value.ACTIVE
    assert (pin.edges(), pin.level()) == ([(7, 0)], 1)


def test_an_output_starts_at_its_level(gpiod):
    header.Pin(22, 1).set(0)
    assert gpiod.request_lines.call_args.kwargs["config"][22].output_value == gpiod.line.Value.ACTIVE
    gpiod.request_lines.return_value.set_value.assert_called_once_with(22, gpiod.line.Value.INACTIVE)


@pytest.mark.parametrize(("number", "remedy"), [(errno.EBUSY, "other program"), (errno.EACCES, "group gpio")])
def test_a_pin_that_cannot_be_had(gpiod, number, remedy):
    gpiod.request_lines.side_effect = OSError(number, os.strerror(number))
    with pytest.raises(HardwareError, match=f"GPIO 17.*{remedy}"):
        header.Pin(17)


def test_spi_sends_zeros_while_it_reads(monkeypatch):
    device = MagicMock(spec=["open", "xfer2", "mode", "max_speed_hz"], **{"xfer2.return_value": [1, 2, 3]})
    monkeypatch.setitem(sys.modules, "spidev", SimpleNamespace(SpiDev=lambda: device))
    assert header.SpiBus(0, 960_000, 1).read(3) == b"\1\2\3"
    assert (device.mode, device.max_speed_hz, device.xfer2.call_args.args) == (1, 960_000, ([0, 0, 0],))


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "spidev", None)
    with pytest.raises(HardwareError, match=r"peakwire\[pi\]"):
        header.SpiBus(0, 960_000, 1)


def test_a_full_port_takes_nothing_and_does_not_wait():
    with closing(PseudoTerminal()) as cable, closing(SerialStream(cable.path, 115200)) as port:
        taken = [port.write(bytes(4096)) for _ in range(100)]
    assert taken[0] > taken[-1] == 0


def test_an_unplugged_port_is_silent_until_it_is_back(tmp_path):
    name, first = tmp_path / "port", PseudoTerminal()
    name.symlink_to(first.path)
    with closing(PseudoTerminal()) as second, closing(SerialStream(str(name), 115200)) as port:
        first.close()
        assert port.read() == b""
        assert port.write(b"lost") == 0
        name.unlink()
        name.symlink_to(second.path)
        port.read()
        assert port.write(b"back") == 4


def test_an_output_is_put_back_before_it_is_released(gpiod):
    pin, request = header.Pin(13, 0), gpiod.request_lines.return_value
    pin.set(1)
    pin.close()
    assert request.method_calls[-2:] == [call.set_value(13, gpiod.line.Value.INACTIVE), call.release()]


def test_i2c_uses_plain_transfers_in_byte_order(monkeypatch):
    smbus2 = pytest.importorskip("smbus2", reason="the extra 'pi' is not installed")
    seen = []

    def transfer(message):
        if message.flags:
            ctypes.memmove(message.buf, b"\x85\x83", message.len)
        seen.append((message.addr, message.flags, bytes(message)))

    monkeypatch.setattr(smbus2, "SMBus", create_autospec(smbus2.SMBus))
    smbus2.SMBus.return_value.i2c_rdwr.side_effect = transfer
    bus = header.I2cBus(1)
    bus.write(0x48, b"\1")
    assert bus.read(0x48, 2) == b"\x85\x83"
    assert seen == [(0x48, 0, b"\1"), (0x48, 1, b"\x85\x83")]
    smbus2.SMBus.side_effect = OSError(errno.ENOENT, "No such file")
    with pytest.raises(HardwareError, match=r"i2c-1.*raspi-config"):
        header.I2cBus(1)


def test_an_iio_device_is_found_by_its_name(monkeypatch, tmp_path):
    for number, name in enumerate(["other", "ads1015"]):
        (tmp_path / f"sys/iio:device{number}/buffer").mkdir(parents=True)
        (tmp_path / f"sys/iio:device{number}/name").write_text(name + "\n")
    os.mkfifo(tmp_path / "iio:device1")
    monkeypatch.setattr(iio, "SYSFS", tmp_path / "sys")
    monkeypatch.setattr(iio, "DEV", tmp_path)
    with closing(iio.IioDevice("ads1015")) as device, (tmp_path / "iio:device1").open("wb", 0) as kernel:
        device.set("buffer/enable", "1")
        assert (device.names("buffer"), device.get("buffer/enable"), device.get("absent")) == (["enable"], "1", None)
        assert device.read() == b""
        kernel.write(b"scan")
        assert device.read() == b"scan"
    with pytest.raises(HardwareError, match=r"source\.device to one of iio:device0 \(other\)"):
        iio.IioDevice("ads1256")


def test_a_meters_framing_reaches_pyserial(monkeypatch):
    monkeypatch.setattr(serial, "serial_for_url", partial(serial.serial_for_url, do_not_open=True))
    port = open_port("/dev/meter", 9600, framing="7E2")
    assert (port.bytesize, port.parity, port.stopbits, port.dtr) == (7, "E", 2, True)


def test_a_port_with_a_handshake_takes_nothing_until_the_other_end_is_ready(monkeypatch):
    ready = []
    monkeypatch.setattr(serial.Serial, "dsr", property(lambda _: bool(ready)))
    with closing(PseudoTerminal()) as cable, closing(SerialStream(cable.path, 9600, handshake="dtr/dsr")) as port:
        assert port.write(b"early") == 0
        ready.append(True)
        assert port.write(b"now") == 3
    with closing(PseudoTerminal()) as cable, closing(open_port(cable.path, 9600, handshake="rts/cts")) as port:
        assert port.rtscts


def test_an_iio_attribute_that_the_kernel_refuses_is_not_taken_for_an_absent_one(monkeypatch, tmp_path):
    (tmp_path / "trigger0/in_voltage0_offset").mkdir(parents=True)  # which cannot be read either
    (tmp_path / "trigger0/name").write_text("timer\n")
    monkeypatch.setattr(iio, "SYSFS", tmp_path)
    with closing(iio.IioDevice("timer")) as trigger, pytest.raises(IsADirectoryError):
        trigger.get("in_voltage0_offset")

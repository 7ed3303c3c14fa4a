"""No Pi is needed: gpiod's own settings and events meet a stand-in for the kernel."""

import errno
import os
import sys
from contextlib import closing
from types import SimpleNamespace
from unittest.mock import MagicMock, create_autospec

import pytest

from peakwire_edge.errors import HardwareError
from peakwire_edge.linux import header
from peakwire_edge.linux.ports import SerialStream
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
    call, request = gpiod.request_lines.call_args, gpiod.request_lines.return_value
    assert call.args == ("/dev/gpiochip4",)
    assert call.kwargs["config"][17].edge_detection == gpiod.line.Edge.BOTH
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

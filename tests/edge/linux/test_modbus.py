"""A real client reads the simulated analyser, over loopback."""

import math
import socket
import time
from contextlib import contextmanager

import pytest
from pymodbus.client import ModbusTcpClient

from edge.analyser_rig import ETHYLENE, METHANE, Lab, analyser_settings, gas, in_cycles
from peakwire_edge.config import Config
from peakwire_edge.errors import ConfigError, HardwareError
from peakwire_edge.linux import modbus
from peakwire_edge.linux.outlets import serving


@contextmanager
def served(amounts, **tables):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    compounds = [METHANE, ETHYLENE | {"response": 2}]
    lab = Lab(analyser_settings(compounds, modbus={"port": f"tcp://:{port}"}, **tables), amounts=amounts)
    with serving(lab.config, lab.firmware), ModbusTcpClient("127.0.0.1", port=port) as client:
        yield lab, client


def read(client, block=0):
    def values(address, count, kind):
        registers = client.read_input_registers(1000 * block + address, count=count).registers
        return client.convert_from_registers(registers, client.DATATYPE[kind])

    (alarm, fault), (age_s, run, time_s) = values(0, 2, "UINT16"), values(2, 6, "UINT32")
    found = {"alarm": alarm, "fault": fault, "age_s": age_s, "run": run, "time_s": time_s}
    return found | {"amounts": values(100, 4, "FLOAT32"), "qualities": values(300, 2, "UINT16")}


def test_the_amounts_are_read_and_their_age_grows_when_runs_stop():
    with served(in_cycles(gas(300))) as (lab, client):
        before = read(client)
        assert (before["fault"], before["age_s"], before["qualities"]) == (1, 0xFFFFFFFF, [5, 5])
        assert math.isnan(before["amounts"][0])
        lab.after_cycle(0)
        fresh = read(client)
        assert fresh["amounts"] == pytest.approx([500, 300], rel=0.005)
        assert [fresh[key] for key in ("alarm", "fault", "run", "time_s")] == [0, 0, 1, 1_767_225_631]
        lab.firmware.control.obey("stop")
        lab.until(400)
        stale = read(client)
        assert (fresh["age_s"], stale["age_s"]) == pytest.approx((65, 370), abs=3)
        assert (stale["fault"], stale["amounts"]) == (1, fresh["amounts"])


def test_each_stream_has_its_block_and_each_amount_its_quality():
    streams = [{"name": "inlet", "pin": 14}, {"name": "outlet", "pin": 15}]
    with served(in_cycles(gas(3000), gas(0)), run={"streams": streams}) as (lab, client):
        lab.after_cycle(1)
        blocks = [read(client, block) for block in range(3)]
    assert [(each["alarm"], each["fault"], each["run"]) for each in blocks] == [(1, 1, 2), (1, 1, 1), (0, 0, 2)]
    assert [each["qualities"] for each in blocks] == [[0, 1], [4, 3], [0, 1]]


def test_nothing_can_be_written_and_a_firmware_that_hangs_is_a_fault(monkeypatch):
    with served(in_cycles(gas(300))) as (lab, client):
        lab.after_cycle(0)
        assert client.write_register(0, 1).isError()
        assert client.write_coil(0, True).isError()
        assert client.read_holding_registers(2000).isError()
        assert client.read_holding_registers(0, count=2).registers == [0, 0]
        monkeypatch.setattr(modbus, "_HUNG_S", 0.05)
        time.sleep(0.1)
        assert read(client)["fault"] == 1


def test_it_is_off_unless_asked_for_on_loopback_unless_told_otherwise_and_names_a_port_in_use():
    assert Config(analyser_settings()).modbus is None
    assert Config(analyser_settings(modbus={})).modbus == ("127.0.0.1", 5020)
    with pytest.raises(ConfigError, match="only Linux"):
        Config(analyser_settings(modbus={}, board={"kind": "rp2040"}))
    with served(in_cycles({})) as (lab, _), pytest.raises(HardwareError, match=r"in use.*modbus\.port"):
        serving(lab.config, lab.firmware)

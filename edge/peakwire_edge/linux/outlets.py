"""What serves a firmware's results to others for as long as it runs."""

from contextlib import AbstractContextManager, closing, nullcontext

from peakwire_edge.config import Config
from peakwire_edge.firmware import Firmware


def serving(config: Config, firmware: Firmware) -> AbstractContextManager[object]:
    if not (config.modbus and firmware.monitor):
        return nullcontext()
    from peakwire_edge.linux.modbus import ModbusOutlet

    return closing(ModbusOutlet(config, firmware.monitor))

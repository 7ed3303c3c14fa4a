"""Whether a set-up can work as a whole. The firmware itself checks each setting, but has no room for these sums."""

from collections.abc import Iterator, Mapping
from typing import Any

from peakwire.firmware.pinout import check_pins
from peakwire_edge.config import Config
from peakwire_edge.errors import ConfigError
from peakwire_edge.link.settings import LinkSettings
from peakwire_edge.sources.converter import ConverterSettings
from peakwire_edge.sources.rates import ENOUGH_HUM, Schedule
from peakwire_edge.sources.sampling import SHORTFALL

_BAUDS = (9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)
_BITS_A_BYTE = 10
_USABLE = 0.85  # of the wire: the rest is framing, and room to catch up after a resend
_SUMMARY_BYTES, _TIME_BYTES, _CODE_BYTES, _RANK_BYTES = 16, 8, 4, 1  # for each scan
_BLOCK_BYTES, _STATUS_BYTES = 25, 400  # each second
_BOARD_READINGS_HZ = {"rp2040": 100, "rp2350": 250, "rp2350b": 250, "esp32": 250}  # estimates, from docs/edge-speed.md
_BOARD_TURN_US = {"rp2040": 2100, "rp2350": 850, "rp2350b": 850, "esp32": 850}  # further, from input to input
_READINGS_A_SCAN = 6  # a scan costs as much as this many, besides its own
_BOARD_SPOOL_KB = {"rp2040": 32, "rp2350": 256, "rp2350b": 256, "esp32": 32}


def check(settings: Mapping[str, Any]) -> list[str]:
    """Describes a set-up that can work.

    Raises:
        ConfigError: it cannot. The message names the key and the remedy.
    """
    config = Config(dict(settings))
    pin_warnings = check_pins(config, settings["source"])
    source = config.source
    if config.board:
        _check_board(config.board.kind, settings)
    lines = [
        f"{config.name} on {config.board.kind if config.board else 'Linux'}, set-up {config.checksum}",
        f"source: {settings['source']['kind']}, {source.channels} × {source.rate_hz:g} Hz",
        *(_conversion(source.schedule) if isinstance(source, ConverterSettings) else []),
        *(f"signal: {each.name}, in steps of {each.per_code:.3g} {each.unit}".rstrip() for each in config.signals),
        f"runs: {config.run.length_us / 60e6:g} min, start by {config.run.start}",
    ]
    if config.modbus:
        lines.append(f"Modbus: {config.modbus[0]}:{config.modbus[1]}, read-only")
    if config.fault and not config.fault.due_us:
        lines.append("warning, no fault is raised if runs stop coming: set fault.due_min")
    lines += [*pin_warnings, *_board_warnings(config)]
    return lines + (_link_load(config, config.link) if config.link else ["link: none"])


def _conversion(schedule: Schedule) -> list[str]:
    line = f"converter: {schedule.plan.rate.hz:g} conversions a second"
    if schedule.hum_leak <= ENOUGH_HUM:
        return [f"{line}, rejecting {' and '.join(map(str, schedule.mains_hz))} Hz hum"]
    remedy = "set source.mains_hz, or " if len(schedule.mains_hz) > 1 else ""
    return [
        line,
        f"warning, up to {min(schedule.hum_leak, 1):.0%} of mains hum gets through: "
        f"{remedy}lower source.rate_hz to 10, 5 or 2",
    ]


def _check_board(kind: str, settings: Mapping[str, Any]) -> None:
    if settings["source"]["kind"] == "iio":
        raise ConfigError('source.kind is "iio": choose another, or remove [board], since only Linux has IIO')
    spool_kb, most_kb = settings.get("link", {}).get("spool_kb", 0), _BOARD_SPOOL_KB[kind]
    if spool_kb > most_kb:
        raise ConfigError(f"link.spool_kb is {spool_kb}: the {kind} has memory for {most_kb} at most")


def _board_warnings(config: Config) -> Iterator[str]:
    source = config.source
    readings_hz = source.channels * source.rate_hz
    if isinstance(source, ConverterSettings):
        readings_hz = source.channels * 1e6 / source.schedule.plan.cycle_us
    if isinstance(source, ConverterSettings) and source.schedule.plan.restarts:
        turns_us = source.channels * (_BOARD_TURN_US[config.board.kind] if config.board else 0)
        read_hz = 1e6 / (source.schedule.plan.cycle_us + turns_us)
        readings_hz = source.channels * read_hz
        if source.rate_hz > SHORTFALL * read_hz:
            yield (
                f"warning, each input will be read about {read_hz:.3g} times a second, so {source.rate_hz:g} scans "
                "would be interpolated: lower source.rate_hz"
            )
    if config.board and readings_hz + _READINGS_A_SCAN * source.rate_hz > _BOARD_READINGS_HZ[config.board.kind]:
        other = " or source.raw_rate_hz, or set source.mains_hz" if isinstance(source, ConverterSettings) else ""
        yield (
            f"warning, the {config.board.kind} may not follow {source.rate_hz:g} scans and {readings_hz:.0f} readings "
            f"a second: lower source.rate_hz{other}"
        )


def _link_load(config: Config, link: LinkSettings) -> list[str]:
    quiet, busy = _bytes_a_second(config, all_channels=False), _bytes_a_second(config, all_channels=True)
    least = busy if link.all_scans else quiet
    lines = [f"link: {link.port}, {least:.0f} bytes a second" + (f", {busy:.0f} in a cluster" if busy > least else "")]
    capacity = link.baud / _BITS_A_BYTE * _USABLE
    if link.address or busy <= capacity:
        return lines
    if least > capacity:
        fewer = 'set link.scans to "clusters"' if quiet <= capacity else "lower source.rate_hz"
        raise ConfigError(
            f"link.baud is {link.baud}, which carries {capacity:.0f} of the {least:.0f} bytes a second: "
            f"{_faster(busy)}, or {fewer}"
        )
    return [
        *lines,
        f"warning, link.baud is {link.baud}, so clusters wait in the spool and may fill it: {_faster(busy)}",
    ]


def _bytes_a_second(config: Config, *, all_channels: bool) -> float:
    counts = [len(signal.channels) for signal in config.signals]
    rows = [_SUMMARY_BYTES] * len(counts)
    if all_channels:
        rows += [_TIME_BYTES + _CODE_BYTES * count + _RANK_BYTES for count in counts if count > 1]
    return _STATUS_BYTES + sum(config.source.rate_hz * row + _BLOCK_BYTES for row in rows)


def _faster(bytes_a_second: float) -> str:
    baud = next((baud for baud in _BAUDS if baud / _BITS_A_BYTE * _USABLE >= bytes_a_second), None)
    return f"set it to {baud}" if baud else 'set link.port to "tcp://"'

"""Which pins and ports each controller has. A board would find most of these faults only with a traceback."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from peakwire_edge.config import Config
from peakwire_edge.errors import ConfigError
from peakwire_edge.mcu.settings import CONSOLE, HANDSHAKE_LINES, BoardSettings

_PINS: dict[str, Collection[int]] = {
    "Raspberry Pi": range(28),
    "rp2040": range(30),
    "rp2350": range(30),
    "rp2350b": range(48),
    # Not the flash's 6 to 11, the console's 1 and 3, or 34 to 39, which have neither outputs nor pull-ups.
    "esp32": (0, 2, 4, 5, *range(12, 20), 21, 22, 23, 25, 26, 27, 32, 33),
}
_PSRAM_PINS = (16, 17)
_INSIDE_A_PICO = (23, 24, 29)  # they work its power supply; 25, its LED, can serve as a lamp
_CONSOLE_BAUD = 115200  # of an ESP32, whose USB socket leads to a UART
_PI_BUSES = {"spi0": (7, 8, 9, 10, 11), "i2c1": (2, 3), "/dev/serial0": (14, 15), "/dev/ttyAMA0": (14, 15)}
_ESP32_BUSES = ("spi1", "spi2", "i2c0", "i2c1", "uart1", "uart2")
_RP2_BUSES = ("spi0", "spi1", "i2c0", "i2c1", "uart0", "uart1")
# On an RP2 chip, pin p can be a line of bus n if p % period == place and (p + shift) // run % 2 == n.
_RP2_LINES = {  # period, place, shift, run
    "miso": (4, 0, 0, 8),
    "sck": (4, 2, 0, 8),
    "mosi": (4, 3, 0, 8),
    "sda": (2, 0, 0, 2),
    "scl": (2, 1, 0, 2),
    "tx": (4, 0, 4, 8),
    "rx": (4, 1, 4, 8),
}


@dataclass(frozen=True)
class _Use:
    """A key, its value, and the bus or port that this names."""

    key: str
    value: object
    bus: str
    handshake: str = "none"


def check_pins(config: Config, source: dict[str, object]) -> list[str]:
    """Gives warnings. ``source`` is that table of the configuration, as it was written."""
    uses, taken = list(_uses(config, source)), dict(config.pins)
    controller = config.board.kind if config.board else "Raspberry Pi"
    for pin, job in taken.items():
        if pin not in _PINS[controller]:
            larger = ', or set board.kind to "rp2350b" for the larger chip' * (controller == "rp2350" and pin < 48)
            raise ConfigError(
                f"pin {pin} is given to {job}: on the {controller}, use {_listed(_PINS[controller])}{larger}"
            )
    for number, use in enumerate(uses):
        if twin := next((other for other in uses[:number] if other.bus == use.bus), None):
            raise ConfigError(f'{use.key} is "{use.value}": choose a port that {twin.key} does not name')
        if config.board:
            _check_mcu_bus(config.board, use, taken)
        elif clash := next((pin for pin in _PI_BUSES.get(use.bus, ()) if pin in taken), None):
            raise ConfigError(f"pin {clash} is given to {taken[clash]}: choose another, since {use.bus} needs it")
    return list(_check_board_model(config, config.board, taken)) if config.board else []


def _check_board_model(config: Config, board: BoardSettings, taken: dict[int, str]) -> Iterator[str]:
    """What some boards with this chip have, and others lack."""
    if board.kind == "esp32" and config.link and config.link.port == CONSOLE and config.link.baud != _CONSOLE_BAUD:
        raise ConfigError(
            f"link.baud is {config.link.baud}: the console of an esp32 runs at {_CONSOLE_BAUD}, so set that, "
            "or give the link a UART"
        )
    for pin, job in sorted(taken.items()):
        if board.kind == "esp32" and pin in _PSRAM_PINS and board.psram is not False:
            clash = f"pin {pin} is given to {job}, but an esp32 with PSRAM keeps 16 and 17 for that"
            if board.psram:
                raise ConfigError(f"{clash}: choose another (source.ready_pin is 17 unless it is set)")
            yield f"warning, {clash}: choose another, or set board.psram to false if this board has none"
        elif board.kind in ("rp2040", "rp2350") and pin in _INSIDE_A_PICO:
            yield f"warning, pin {pin} is given to {job}, but a Pico does not bring it out: check this board's pins"


def _uses(config: Config, source: dict[str, object]) -> Iterator[_Use]:
    for kind in ("spi", "i2c"):
        if (bus := getattr(config.source, f"{kind}_bus", None)) is not None:
            yield _Use(f"source.{kind}_bus", bus, f"{kind}{bus}")
    link = config.link.port if config.link and not config.link.address else ""
    for key, port, handshake in (
        ("source.port", source.get("port"), source.get("handshake", "none")),
        ("link.port", link, "none"),
        ("report.printer", config.report.printer, config.report.printer_handshake),
    ):
        if port:
            yield _Use(key, port, str(port), str(handshake))


def _check_mcu_bus(board: BoardSettings, use: _Use, taken: dict[int, str]) -> None:
    if use.bus == CONSOLE and use.key == "link.port":
        return
    is_port = isinstance(use.value, str)
    family = "uart" if is_port else use.bus[:3]
    known = [bus for bus in (_ESP32_BUSES if board.kind == "esp32" else _RP2_BUSES) if bus.startswith(family)]
    if use.bus not in known:
        ports = [CONSOLE, *known] if use.key == "link.port" else known
        choices = " or ".join([f'"{port}"' for port in ports] if is_port else [bus[-1] for bus in known])
        shown = f'"{use.value}"' if is_port else use.value
        raise ConfigError(f"{use.key} is {shown}: on the {board.kind}, set it to {choices}")
    table = use.bus if is_port else family
    if table not in board.buses:
        raise ConfigError(f"board.{table} is missing: give the pins of {use.bus}, which {use.key} names")
    if use.handshake != "none" and use.handshake[-3:] not in board.buses[table]:
        raise ConfigError(f"board.{table}.{use.handshake[-3:]} is missing: give its pin, which the handshake needs")
    for line, pin in board.buses[table].items():
        key, able = f"board.{table}.{line}", _able_pins(board.kind, line, int(use.bus[-1]))
        if pin not in able:
            raise ConfigError(f"{key} is {pin}: for {use.bus} on the {board.kind}, set it to {_listed(able)}")
        if taken.setdefault(pin, key) != key:
            raise ConfigError(f"{key} is {pin}: choose a pin that {taken[pin]} does not use")


def _able_pins(kind: str, line: str, bus: int) -> Collection[int]:
    if kind == "esp32":
        return (*_PINS[kind], 34, 35, 36, 39) if line in ("miso", "rx") else _PINS[kind]
    if line in HANDSHAKE_LINES:
        return _PINS[kind]
    period, place, shift, run = _RP2_LINES[line]
    return [pin for pin in _PINS[kind] if pin % period == place and (pin + shift) // run % 2 == bus]


def _listed(pins: Collection[int]) -> str:
    return f"0 to {len(pins) - 1}" if isinstance(pins, range) else "one of " + ", ".join(map(str, pins))

"""The ``[board]`` table of a configuration. `peakwire firmware check` knows which pins each chip can use."""

from peakwire_edge.settings import Table

CONSOLE = "usb"
BUS_LINES = {
    "spi": ("sck", "mosi", "miso"),
    "i2c": ("sda", "scl"),
    "uart0": ("tx", "rx"),
    "uart1": ("tx", "rx"),
    "uart2": ("tx", "rx"),
}
HANDSHAKE_LINES = ("dtr", "dsr", "rts", "cts")  # of a UART, where they are wired


class BoardSettings:
    """``buses`` has the pin of each line, for the buses that are wired."""

    def __init__(self, table: Table) -> None:
        self.kind = table.choice("kind", ("rp2040", "rp2350", "rp2350b", "esp32"))
        self.psram = table.flag("psram", False) if self.kind == "esp32" and table.has("psram") else None
        self.has_clock = table.flag("clock", False)
        self.buses: dict[str, dict[str, int]] = {}
        for bus, lines in BUS_LINES.items():
            if table.has(bus):
                pins = table.table(bus)
                wired = [line for line in HANDSHAKE_LINES if bus.startswith("uart") and pins.has(line)]
                self.buses[bus] = {line: pins.pin(line) for line in list(lines) + wired}

"""What a host asks of an instrument. A command is a name and some text, which only ``SAMPLE`` uses."""

from peakwire_edge.errors import ProtocolError

ARM, START, STOP, SAMPLE = "arm", "start", "stop", "sample"
NAMES = (ARM, START, STOP, SAMPLE)
LONGEST_TEXT_BYTES = 200


def encode(name: str, text: str = "") -> bytes:
    return f"{name} {text}".encode()


def decode(message: bytes) -> tuple[str, str]:
    try:
        name, text = message.decode().split(" ", 1)
    except ValueError:  # which covers text that is not UTF-8
        name = text = ""
    if name not in NAMES:
        raise ProtocolError("an unknown command arrived: install the same version of peakwire at both ends")
    return name, text

"""What a host asks of an instrument, or tells it. A command is a name and some text."""

from peakwire_edge.errors import ProtocolError

ARM, START, STOP, SAMPLE = "arm", "start", "stop", "sample"
TIME, VERDICT = "time", "verdict"  # only for an instrument whose hello says that it takes them
LONGEST_TEXT_BYTES = 200


def encode(name: str, text: str = "") -> bytes:
    return f"{name} {text}".encode()


def decode(message: bytes) -> tuple[str, str]:
    try:
        name, text = message.decode().split(" ", 1)
        if name == TIME:
            time_s, offset_s = [int(word) for word in text.split()]
            name = TIME if 1 << 30 < time_s < 1 << 32 and abs(offset_s) < 86_400 else ""
    except ValueError:  # which covers text that is not UTF-8
        name = text = ""
    if name not in (ARM, START, STOP, SAMPLE, TIME, VERDICT):
        raise ProtocolError("an unknown command arrived: install the same version of peakwire at both ends")
    return name, text

"""Reads the usual line of one channel digit by digit. Splitting it would make more garbage than all else in a scan."""

_ZERO, _NINE, _POINT, _MINUS, _PLUS, _COMMA = b"09.-+,"
_MOST_DECIMALS = 9
_LONGEST = 40
_SAME = 2e-7  # in single precision


class PlainLine:
    """Such as ``12300,-1.25``, or without ``stamped`` the last part alone. ``scale`` makes a code of the number."""

    def __init__(self, scale: float, stamped: bool) -> None:
        self.stamp = self.code = 0
        scales = [scale / 10**decimals for decimals in range(_MOST_DECIMALS + 1)]
        self._scales = [round(each) if abs(round(each) / each - 1) < _SAME else each for each in scales]
        self._stamped = stamped

    def read(self, line: bytes) -> bool:
        """False if the line has any other form."""
        if len(line) > _LONGEST:
            return False
        awaits_stamp, point = self._stamped, -1
        number = digits = sign = 0
        for at in range(len(line) - 2 * line.endswith(b"\r\n")):
            byte = line[at]
            if _ZERO <= byte <= _NINE:
                number, digits = 10 * number + byte - _ZERO, digits + 1
            elif awaits_stamp:
                if byte != _COMMA or not digits:
                    return False
                self.stamp, awaits_stamp = number, False
                number = digits = 0
            elif byte == _POINT and point < 0:
                point = digits
            elif (byte == _MINUS or byte == _PLUS) and not (sign or digits) and point < 0:  # noqa: SIM109
                sign = -1 if byte == _MINUS else 1
            else:
                return False
        decimals = 0 if point < 0 else digits - point
        if awaits_stamp or not digits or decimals > _MOST_DECIMALS:
            return False
        self.code = round(self._scales[decimals] * (-number if sign < 0 else number))
        return True

"""A pin that the firmware drives: the ready line, the alarm, the fault output, a valve or a relay."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.hardware import Board


class Switch:
    """An output of either polarity, which starts off. With no pin it only remembers its state."""

    def __init__(self, board: "Board", pin: "int | None", active_level: int) -> None:
        self.is_on = False
        self._active_level = active_level
        self._output = None if pin is None else board.output(pin, 1 - active_level)

    def set(self, on: bool) -> None:
        if on != self.is_on:
            self.is_on = on
            if self._output:
                self._output.set(self._active_level if on else 1 - self._active_level)

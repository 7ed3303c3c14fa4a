"""The kernel of moving-window rank analysis: how many singular values of the last few rows exceed a level.

Their squares are the eigenvalues of the rows' Gram matrix G, of which a new row changes one row and one
column. By Sylvester's law of inertia, G − θI has as many positive eigenvalues as its LDLᵀ factorisation
has positive pivots, so they are counted without being found.
"""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


class RankWindow:
    """It starts full of rows of zeros."""

    def __init__(self, size: int, channels: int) -> None:
        self._rows: list[array[float]] = [array("d", [0] * channels)] * size
        self._gram = [array("d", [0] * size) for _ in range(size)]
        self._oldest = 0

    def push(self, row: "Sequence[float]") -> None:
        """Puts ``row`` in place of the oldest."""
        slot = self._oldest
        self._oldest = (slot + 1) % len(self._rows)
        self._rows[slot] = array("d", row)
        for other, held in enumerate(self._rows):
            product = 0.0
            for channel in range(len(row)):  # MicroPython's zip would make a tuple for each
                product += row[channel] * held[channel]
            self._gram[slot][other] = self._gram[other][slot] = product

    def energy(self) -> float:
        """The sum of all the eigenvalues."""
        return sum([row[slot] for slot, row in enumerate(self._gram)])

    def count_above(self, threshold: float) -> int:
        """The number of eigenvalues above ``threshold``, which must be positive."""
        size, count = len(self._gram), 0
        rest = [row[:] for row in self._gram]
        for slot in range(size):
            column = rest[slot]
            pivot = column[slot] - threshold or -1e-6 * threshold  # on the threshold is not above it
            count += pivot > 0
            for below in range(slot + 1, size):
                factor, row = column[below] / pivot, rest[below]
                for place in range(below, size):
                    row[place] -= factor * column[place]
        return count

"""How stored formats grow: methods, reviews, sequences, runs and libraries. docs/python.md states the rule.

A format grows by optional keys and tables, and keeps its number. Only a change of meaning needs a new one, and
then an upgrade from the number before. So a reader takes every earlier format. A writer gives the lowest number
under which its content means the same, and an older release is shut out only where it would misread.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from peakwire.model.errors import FileError

Content = dict[str, Any]


@dataclass(frozen=True)
class Format:
    upgrades: tuple[Callable[[Content], Content], ...] = ()  # from 1 to 2, from 2 to 3, and so on

    @property
    def newest(self) -> int:
        return 1 + len(self.upgrades)

    def checked(self, stated: object) -> int:
        """The number that a file states, if this release can read it."""
        text = str(stated).strip().removesuffix(".0")
        if not (text.isascii() and text.isdigit() and int(text) >= 1):
            raise FileError(f"its format is {stated!r}, which is no format's number; restore it from a copy")
        if int(text) > self.newest:
            raise FileError(f"its format is {text} and this peakwire reads {self.newest}; upgrade peakwire")
        return int(text)

    def read(self, content: Content) -> Content:
        """Content of any earlier format, as the newest has it. Its ``format`` key is used up."""
        content = deepcopy(content)
        for upgrade in self.upgrades[self.checked(content.pop("format", 1)) - 1 :]:
            content = upgrade(content)
        return content

    def written(self, content: Content) -> Content:
        """Content of the newest format, with the lowest number that reads back as the same."""
        content = {key: value for key, value in content.items() if key != "format"}
        stamped = ({"format": number, **content} for number in range(1, self.newest + 1))
        return next(each for each in stamped if self.read(each) == content)


METHOD = Format()
REVIEW = Format()
SEQUENCE = Format()
RUN = Format()
LIBRARY = Format()

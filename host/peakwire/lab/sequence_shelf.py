"""A station's sequences on disk: ``sequences/NUMBER.json``, and beside each its sample sheet, for ``batch``."""

import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec

from peakwire.io import versions
from peakwire.io.export import save, write_table
from peakwire.io.files.source import named_in_errors
from peakwire.lab.folders import SEQUENCES
from peakwire.lab.review import now
from peakwire.lab.sequence_record import SequenceRecord
from peakwire.lab.sheet import sheet_of
from peakwire.model.errors import FileError, SettingError

Edit = Callable[[SequenceRecord], SequenceRecord]


class SequenceShelf:
    """Any thread may ask, and edit. A change holds only once it is on disk."""

    def __init__(self, runs: Path) -> None:
        self.lock = threading.RLock()  # for a caller that looks and then edits
        self.troubles: list[str] = []  # files that cannot be read, and are left alone
        self._runs, self._folder = runs, runs / SEQUENCES
        self._records: dict[int, SequenceRecord] = {}
        self._homes: dict[str, SequenceRecord] = {}
        files = {int(each.stem): each for each in self._folder.glob("*.json") if each.stem.isdecimal()}
        self._made = max(files, default=0)
        for number in sorted(files):
            try:
                self._records[number] = msgspec.structs.replace(_read(files[number]), number=number)
            except FileError as error:
                self.troubles.append(str(error))
        self._index()

    def records(self) -> list[SequenceRecord]:
        """The newest first."""
        return [each for each in reversed([*self._records.values()]) if not each.is_removed]

    def record(self, number: int) -> SequenceRecord:
        if number not in self._records:
            raise SettingError(f"there is no sequence {number}: choose one from the list")
        return self._records[number]

    def queue_of(self, instrument: str) -> SequenceRecord | None:
        return next((each for each in self.records() if each.instrument == instrument), None)

    def is_queue(self, record: SequenceRecord) -> bool:
        return bool(record.instrument) and self.queue_of(record.instrument) is record

    def home_of(self, run: str) -> SequenceRecord | None:
        """The newest that has it."""
        return self._homes.get(run)

    def blank(self, name: str, instrument: str = "", method: str = "") -> SequenceRecord:
        """It exists once it has been ``put``."""
        return SequenceRecord(self._made + 1, name, now(), instrument, method)

    def put(self, record: SequenceRecord) -> SequenceRecord:
        with self.lock:
            return record if record == self._records.get(record.number) else self._kept(record)

    def edit(self, number: int, edit: Edit) -> SequenceRecord:
        with self.lock:
            return self.put(edit(self.record(number)))

    def _kept(self, record: SequenceRecord) -> SequenceRecord:
        with named_in_errors(self._folder):
            self._folder.mkdir(exist_ok=True)
        content = versions.SEQUENCE.written(msgspec.to_builtins(record))
        save(self._folder / f"{record.number}.json", msgspec.json.format(msgspec.json.encode(content), indent=1))
        self._records = self._records | {record.number: record}
        self._made = max(self._made, record.number)
        self._index()
        with suppress(FileError):  # it is only a copy, and may be open in a spreadsheet
            write_table(sheet_of(record.samples(self._runs), self._folder), self._folder / f"{record.number}.csv")
        return record

    def _index(self) -> None:
        self._homes = {line.run: each for each in reversed(self.records()) for line in each.lines if line.run}


def _read(path: Path) -> SequenceRecord:
    with named_in_errors(path):
        try:
            content = msgspec.json.decode(path.read_bytes().removeprefix(b"\xef\xbb\xbf"), type=dict)
            record = msgspec.convert(versions.SEQUENCE.read(content), SequenceRecord)
            record.samples(path.parent)
        except (msgspec.DecodeError, UnicodeError, SettingError) as error:
            raise FileError(f"it is damaged, or from a later peakwire ({error}); restore it, or upgrade") from error
    return record

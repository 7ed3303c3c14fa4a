"""The cache of results, each under its job's key. Any of them may be deleted at any time.

They are pickles, which run code when they are loaded. So they lie in the user's own cache folder, and never
among the runs, where others may write.
"""

import io
import os
import pickle
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import msgspec

from peakwire.io.export import save
from peakwire.io.json_result import to_json
from peakwire.model.errors import FileError, PeakwireError
from peakwire.model.results import Result

Summary = dict[str, Any]
Kept = TypeVar("Kept")

_MOST_BYTES = {"*.pickle": 1 << 30, "*.brief": 1 << 28, "*.json": 1 << 27}


class WorkFailed(PeakwireError):
    """Through no fault of the run, so it is worth trying again."""


class Analysed(NamedTuple):
    """A run before its peaks are named."""

    result: Result
    run_end_min: float | None

    @property
    def scans(self) -> list[object]:
        """Nearly all of its bulk, which a change by hand leaves as it is."""
        clusters = (each.data for each in (*self.result.clusters, *self.result.unlisted))
        return [
            self.result.chromatogram,
            *(table for each in clusters for table in (each.signal, each.baseline_points)),
        ]


def usual_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "peakwire" / "results"


class ResultCache:
    """A summary is small and outlives its whole result, so lists and trends need no analysis after a restart."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        try:
            folder.mkdir(0o700, parents=True, exist_ok=True)
            folder.chmod(0o700)
        except OSError as error:
            raise FileError(
                f"cannot keep results in {folder} ({error.strerror}): set XDG_CACHE_HOME to a folder of your own"
            ) from error

    def keep(self, key: str, content: object, beside: str = "") -> None:
        """An `Analysed` is large, and anything else is small. It may share its scans with the one kept ``beside``."""
        if isinstance(content, Analysed):
            self._make_room()
        pickler = pickle.Pickler(pickled := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
        if beside and (other := self.get(beside, Analysed)):
            places = {id(each): place for place, each in enumerate(other.scans)}
            pickler = _Sharing(pickled, self._path(beside, Analysed).name, places)
        pickler.dump(content)
        save(self._path(key, type(content)), pickled.getvalue())

    def keep_summary(self, key: str, summary: Summary) -> None:
        save(self._folder / f"{key}.json", to_json(summary))

    def has(self, key: str, kind: type) -> bool:
        return self._path(key, kind).exists()

    def get(self, key: str, kind: type[Kept]) -> Kept | None:
        try:
            return cast(Kept, _loaded(self._path(key, kind)))
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def _path(self, key: str, kind: type) -> Path:
        return self._folder / f"{key}.{'pickle' if kind is Analysed else 'brief'}"

    def summary(self, key: str) -> Summary | None:
        try:
            return cast(Summary, msgspec.json.decode((self._folder / f"{key}.json").read_bytes()))
        except (OSError, msgspec.DecodeError):
            return None

    def _make_room(self) -> None:
        """The oldest go first."""
        with suppress(OSError):  # another worker is doing the same
            for pattern, room in _MOST_BYTES.items():
                kept = [(file.stat(), file) for file in self._folder.glob(pattern)]
                for about, file in sorted(kept, key=lambda each: -each[0].st_mtime_ns):
                    room -= about.st_size
                    if room < 0:
                        file.unlink()


class _Sharing(pickle.Pickler):
    def __init__(self, file: io.BytesIO, other: str, places: dict[int, int]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._other, self._places = other, places

    def persistent_id(self, each: object) -> tuple[str, int] | None:
        return (self._other, self._places[id(each)]) if id(each) in self._places else None


@lru_cache(8)
def _loaded(path: Path) -> Any:
    class Joining(pickle.Unpickler):
        def persistent_load(self, shared: tuple[str, int]) -> object:
            return _loaded(path.with_name(shared[0])).scans[shared[1]]

    with path.open("rb") as file:
        return Joining(file).load()

"""Putting bytes on disk: all of them or none, and never over an input."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from peakwire.model.errors import FileError

_Name = str | os.PathLike[str]


def check(path: _Name, inputs: Iterable[_Name] = ()) -> None:
    """Raises now what `save` would, so that a long analysis is not run in vain."""
    with _named_in_errors(path):
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise FileError(f"{path}: its folder does not exist; create it, or choose another")
        if not target.exists():
            return
        if not target.is_file():
            raise FileError(f"{path}: it is a folder or a device; give the name of a file")
        for given in (Path(name) for name in inputs if name):
            if given.exists() and any(map(given.samefile, (target, *target.parents))):
                raise FileError(f"{path}: it is an input, or a part of one, and stays as it is; choose another name")
        if not os.access(target, os.W_OK):
            raise FileError(f"{path}: it is read-only; choose another name")


def check_new(path: _Name, inputs: Iterable[_Name], *, overwrite: bool) -> None:
    """For a command whose output could be a run, as in `peakwire convert *.cdf`."""
    check(path, inputs)
    if not overwrite and Path(path).exists() and Path(path).stat().st_size:
        raise FileError(f"{path}: it exists already; choose another name, or give --overwrite")


def save(path: _Name, data: bytes, *, inputs: Iterable[_Name] = ()) -> None:
    """A draft beside the file takes its place in one step, so an earlier version outlives any failure."""
    check(path, inputs)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".peakwire-{secrets.token_hex(8)}.part")
    with _named_in_errors(path):
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):  # there is no earlier version, or the drive keeps no permissions
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def _named_in_errors(path: _Name) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(
            f"{path}: it cannot be written ({error.strerror}); "
            "check the folder's permissions and free space, and close any program that has it open"
        ) from error

"""Where results go by themselves. Only the command line sets this, never the page."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import Self

from peakwire.io.export import destination, write
from peakwire.io.export.formats import CONTENTS
from peakwire.lab.method import Method
from peakwire.model.errors import FileError, SettingError
from peakwire.model.results import Result

_REPORT = ".html"
_USUAL_FORMATS = (".csv", _REPORT)
_COMMAND_S = 300
_SECRETS = ("PEAKWIRE_KEY", "PEAKWIRE_TOKEN")


@dataclass(frozen=True)
class Outlets:
    log: Path | None = None
    folder: Path | None = None
    formats: tuple[str, ...] = ()
    command: tuple[str, ...] = ()

    @classmethod
    def checked(cls, log: Path | None, folder: Path | None, formats: Sequence[str], command: str | None) -> Self:
        """Refuses now what would fail after every run."""
        extensions = tuple("." + each.strip(". ").lower() for given in formats for each in given.split(","))
        if unknown := [each for each in extensions if each not in (*CONTENTS, _REPORT)]:
            raise SettingError(f"--export is {unknown[0]!r}: choose from {', '.join([*CONTENTS, _REPORT])}")
        if extensions and not folder:
            raise SettingError("--export needs a folder to write in: give --export-to too")
        if log and log.suffix.lower() != ".csv":
            raise SettingError(f"--log is {log}: end it with .csv")
        if log and not log.is_file():  # one that a spreadsheet has locked is no obstacle
            destination.check(log)
        if folder:
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise FileError(f"--export-to {folder} cannot be made ({error.strerror}): choose another") from error
        return cls(log, folder and folder.absolute(), extensions or _USUAL_FORMATS, _words(command) if command else ())

    def for_each_of(self, instruments: int) -> list[Self]:
        """Each has compounds of its own, and so a log of its own: the second's is NAME.2.csv."""
        return [
            replace(self, log=self.log.with_suffix(f".{number}.csv")) if self.log and number > 1 else self
            for number in range(1, instruments + 1)
        ]

    def export(self, run: Path, results: Sequence[Result], method: Method, say: Callable[[str], object]) -> list[Path]:
        """Each file appears whole or not at all. A second signal's name ends with its number."""
        from peakwire.views.report import write_report

        written: list[Path] = []
        for extension in self.formats if self.folder and results else ():
            assert self.folder
            if extension == _REPORT:
                written.append(self.folder / f"{run.stem}{extension}")
                write_report(results, written[-1], method)
                continue
            for number, result in enumerate(results, 1):
                path = self.folder / f"{run.stem}{f'-{number}' * (number > 1)}{extension}"
                try:
                    write(result, path, content="peaks" if "peaks" in CONTENTS[extension] else None)
                    written.append(path)
                except SettingError as error:  # which no later try would mend
                    say(f"{path.name} is not written: {error}")
        return written

    def call(self, arguments: Sequence[str]) -> str:
        """Runs the command, with no shell. Says what went wrong, if anything did."""
        environment = {name: value for name, value in os.environ.items() if name not in _SECRETS}
        with TemporaryFile() as said:  # a pipe would stay open for as long as any child of the command lives
            try:
                status = subprocess.run(
                    [*self.command, *arguments],
                    stdin=subprocess.DEVNULL,
                    stdout=said,
                    stderr=said,
                    env=environment,
                    timeout=_COMMAND_S,
                ).returncode
            except subprocess.TimeoutExpired:
                return f"it was ended after {_COMMAND_S} s"
            except (OSError, ValueError) as error:
                return str(error)
            said.seek(max(0, said.seek(0, os.SEEK_END) - 400))
            last_line = ["", *said.read().decode(errors="replace").strip().splitlines()][-1]
        return f"it ended with status {status}: {last_line}".removesuffix(": ") if status else ""


def _words(command: str) -> tuple[str, ...]:
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    lexer.escape = "" if os.name == "nt" else lexer.escape  # there, a backslash parts folders
    try:
        words = list(lexer)
    except ValueError as error:
        raise SettingError(f"--after cannot be read ({error}): check its quotes") from error
    if not (program := words and shutil.which(os.path.expanduser(words[0]))):  # noqa: PTH111
        raise SettingError(f"--after is {command!r}, which names no program: give its path, or put it on the PATH")
    if program.lower().endswith((".bat", ".cmd")):
        raise SettingError("--after names a batch file, whose arguments a shell would read: give a program")
    return (program, *words[1:])

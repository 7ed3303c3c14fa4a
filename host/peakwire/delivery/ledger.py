"""Which runs of a folder have been delivered, so that a host that was killed goes on where it left off."""

import os
from pathlib import Path

_NAME = ".delivered"


class Ledger:
    """Each line has a step and a run. Runs that were there before a step was first asked for are not owed it."""

    def __init__(self, folder: Path, steps: list[str]) -> None:
        self._folder, self._steps = folder, steps
        path = folder / _NAME
        self._lines = set(path.read_text(encoding="utf-8", errors="replace").splitlines()) if path.exists() else set()
        for step in steps:
            if step not in self._lines:
                self._add([*(f"before {step} {run.name}" for run in self._runs()), step])

    def has(self, step: str, run: Path) -> bool:
        return f"{step} {run.name}" in self._lines

    def note(self, step: str, run: Path) -> None:
        self._add([f"{step} {run.name}"])

    def owed(self) -> dict[Path, list[str]]:
        """In order of injection, each with the steps that it lacks."""
        lacking = {
            run: [step for step in self._steps if not (self.has(step, run) or self.has(f"before {step}", run))]
            for run in self._runs()
        }
        return {run: steps for run, steps in lacking.items() if steps}

    def _runs(self) -> list[Path]:
        return sorted(path for path in self._folder.iterdir() if path.suffix == ".pwrun")

    def _add(self, lines: list[str]) -> None:
        self._lines.update(lines)
        with (self._folder / _NAME).open("a", encoding="utf-8") as file:
            file.write("".join(f"\n{line}" for line in lines))  # so that a torn line spoils no other
            file.flush()
            os.fsync(file.fileno())

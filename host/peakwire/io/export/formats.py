"""What each extension stands for, and what such a file can hold."""

import json
from dataclasses import replace
from pathlib import Path

from peakwire.io.export import andi, spectra, tables
from peakwire.io.export.sheets import ENCODERS
from peakwire.io.json_result import result_to_json
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.errors import SettingError
from peakwire.model.results import Result

# The first of each is its default.
CONTENTS = {
    ".csv": ("trace", "peaks", "profiles", "spectra"),
    ".xlsx": ("peaks", "trace", "profiles", "spectra"),
    ".json": ("peaks",),
    ".cdf": ("peaks", "trace"),
    ".aia": ("peaks", "trace"),
    ".jdx": ("spectra",),
    ".dx": ("spectra",),
    ".msp": ("spectra",),
}


def content_for(path: Path, wanted: str | None, run: Chromatogram) -> str:
    """What the file will hold. All but "trace" need the run to be analysed."""
    extension = path.suffix.lower()
    if extension not in CONTENTS:
        raise SettingError(f"{path} does not name a format that peakwire writes; end it with {', '.join(CONTENTS)}")
    offered = CONTENTS[extension]
    content = wanted.lower() if wanted else "trace" if _is_andi_ms(extension, run) else offered[0]
    if content not in offered:
        raise SettingError(f"a {extension} file cannot hold '{content}'; give --content {' or '.join(offered)}")
    if extension in (".cdf", ".aia", ".jdx", ".dx", ".msp"):
        run.require_times(f"a {extension} file")
    if content == "spectra":
        spectra.axis_for(run, masses_only=extension == ".msp")
    return content


def _is_andi_ms(extension: str, run: Chromatogram) -> bool:
    return extension == ".cdf" and run.detector == "ions" and run.axis is not None


def encode(subject: Result | Chromatogram, path: Path, content: str, even: bool, notes: list[str]) -> bytes:
    extension = path.suffix.lower()
    run = subject.chromatogram if isinstance(subject, Result) else subject
    if content == "trace":
        if extension in ENCODERS:
            return ENCODERS[extension](tables.trace_table(run))
        if _is_andi_ms(extension, run):
            return andi.to_andi_ms(run, spectra.axis_for(run, masses_only=True))
        bare = replace(subject, clusters=()) if isinstance(subject, Result) else run
        return andi.to_aia(bare, even, notes)
    if not isinstance(subject, Result):
        raise SettingError(f"a run has no {content} until it is analysed; write the result of peakwire.analyze")
    if extension in ENCODERS and content == "spectra":
        return ENCODERS[extension](tables.spectrum_table(subject, spectra.axis_for(run, masses_only=False)))
    if extension in ENCODERS:
        return ENCODERS[extension](tables.peak_table(subject) if content == "peaks" else tables.profile_table(subject))
    if extension == ".json":
        return f"{json.dumps({'file': run.source, **result_to_json(subject)}, allow_nan=False, indent=1)}\n".encode()
    if content == "spectra":
        return spectra.to_msp(subject) if extension == ".msp" else spectra.to_jcamp(subject)
    return andi.to_aia(subject, even, notes)

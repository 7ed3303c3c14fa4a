"""The manual's paths, followed as a reader follows them.

In a ``console`` block, a line that starts with ``$`` is a command, and the lines under it are what it prints, with
``...`` for whatever is left out. A command's closing comment, one of `COMMENTS`, says how it is to be run.
"""

import csv
import math
import re
import shlex
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path

import openpyxl
import pytest

from serve_rig import PATIENCE_S, PEAKWIRE, environment, serving, until

PATHS = Path(__file__).parents[2] / "docs" / "paths"
COMMENTS = HARDWARE, BACKGROUND, INTERRUPTED, OUT_OF_LIMITS = (
    "needs the hardware", "leave it running", "until Ctrl-C", "exit status 3",
)  # fmt: skip
NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d+)?(?![\w.])")


def steps_of(page):
    text = (PATHS / page).read_text(encoding="utf-8")
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    assert {kind for kind, _ in blocks} == {"console"}, "any other block would go untested"
    for _, block in blocks:
        before, *steps = re.split(r"^\$ ", block, flags=re.MULTILINE)
        assert not before
        for step in steps:
            line, _, shown = step.partition("\n")
            command, _, comment = line.partition("  # ")
            assert comment in ("", *COMMENTS)
            yield shlex.split(command), comment, shown


def lines_of(text):
    """Without blank lines, tables' rules and their padding."""
    return [" ".join(line.split()) for line in text.splitlines() if line.strip(" ─")]


def is_near(shown, printed):
    """Counts are exact. A figure given to two digits, as an interval is, is only an estimate."""
    if re.fullmatch(r"\d", shown):
        return shown == printed
    is_rough = len(shown.replace(".", "").lstrip("0")) <= 2
    return math.isclose(float(shown), float(printed), rel_tol=0.25 if is_rough else 0.02)


def is_same_line(shown, printed):
    start = shown.removesuffix("...")
    words, printed_words = NUMBER.sub("0", start), NUMBER.sub("0", printed)
    is_worded_alike = words == printed_words if start == shown else printed_words.startswith(words)
    return is_worded_alike and all(map(is_near, NUMBER.findall(start), NUMBER.findall(printed)))


def agrees(shown, printed):
    if not shown:
        return not printed
    if shown[0] == "...":
        return any(agrees(shown[1:], printed[skipped:]) for skipped in range(len(printed) + 1))
    return bool(printed) and is_same_line(shown[0], printed[0]) and agrees(shown[1:], printed[1:])


class Reader:
    def __init__(self, home, stack):
        self.home = self.folder = home
        self.stack, self.port, self.background, self.printed = stack, None, [], {}

    def follow(self, page):
        for words, comment, shown in steps_of(page):
            if comment == HARDWARE:
                continue
            self.printed[shlex.join(words)] = printed = self.run(words, comment)
            assert not shown or agrees(lines_of(shown), lines_of(printed)), f"{shlex.join(words)} printed:\n{printed}"
        assert all(process.wait(PATIENCE_S) == 0 for process in self.background)

    def run(self, words, comment):
        program, *arguments = words
        if program == "cd":
            self.folder /= arguments[0]
            return ""
        if program == "cat":
            return (self.folder / arguments[0]).read_text(encoding="utf-8")
        assert program == "peakwire"
        # The page's usual port may be someone else's.
        more = {"serve": ["--port", "0"], "batch": ["--workers", "1"]}.get(arguments[0], [])
        process, output = self.start([*(self.port if each == "PORT" else each for each in arguments), *more])
        if comment == BACKGROUND:
            found = until(lambda: re.search(r".*peakwire receive (\S+)\n", output(), re.DOTALL) or process.poll())
            assert isinstance(found, re.Match), output()
            self.background.append(process)
            self.port = found[1]
            return found[0]
        if comment == INTERRUPTED:
            until(lambda: "Runs are kept" in output() or process.poll() is not None)
            process.send_signal(signal.SIGTERM)  # it takes this for Ctrl-C, which a test runner may have masked
        assert process.wait(PATIENCE_S) == (3 if comment == OUT_OF_LIMITS else 0), output()
        return re.sub(r"(?<=127\.0\.0\.1:)\d+", "8750", output())

    def start(self, arguments):
        log = self.home / f"{len(self.printed)}.log"
        variables = environment(self.home, PYTHONUNBUFFERED="1", PYTHONUTF8="1")
        with log.open("x") as out:
            process = subprocess.Popen([PEAKWIRE, *arguments], cwd=self.folder, env=variables, stdout=out, stderr=out)
        self.stack.callback(process.wait)
        self.stack.callback(process.kill)
        return process, lambda: log.read_text(encoding="utf-8")

    def truth(self):
        return list(csv.DictReader((self.folder / "truth.csv").read_text().splitlines()))


@pytest.fixture
def reader(tmp_path):
    with ExitStack() as stack:
        yield Reader(tmp_path, stack)


def host_peaks(printed):
    """The retention time, area and half interval of each row of the last peak table."""
    rows = re.findall(r"^ \d +(\S+) +(\S+) +(\S+)", printed.rpartition("Peaks (")[2], re.MULTILINE)
    return [tuple(map(float, row)) for row in rows]


def test_a_file_becomes_a_peak_table(reader):
    reader.follow("file-to-peak-table.md")
    truth = [row for row in reader.truth() if row["file"] == "mixture.csv"]
    assert [row["area"] for row in truth] == ["120", "300", "200", "250", "150"]  # as the page's prose has them
    peaks = host_peaks(reader.printed["peakwire analyze mixture.csv"])
    for (time_min, area, margin), true in zip(peaks, truth, strict=True):
        assert time_min == pytest.approx(float(true["time (min)"]), abs=0.002)
        assert area == pytest.approx(float(true["area"]), abs=margin)
    assert len(host_peaks(reader.printed["peakwire analyze mixture.csv --method drop"])) == len(truth) - 1
    assert all((reader.folder / name).stat().st_size for name in ("mixture.html", "peaks.xlsx", "spectra.jdx"))


def test_a_sequence_becomes_a_report(reader):
    reader.follow("sequence-to-report.md")
    headings, *rows = openpyxl.load_workbook(reader.folder / "results.xlsx").worksheets[0].values
    results = {Path(row[headings.index("file")]).name: dict(zip(headings, row, strict=True)) for row in rows}
    truth = [row for row in reader.truth() if row["amount (mg/L)"]]
    assert len(truth) == 3 * len(results) == 21
    for true in truth:
        found = results[Path(true["file"]).name][f"{true['compound']} (mg/L)"]
        assert (found or 0) == pytest.approx(float(true["amount (mg/L)"]), rel=0.01)
    report = (reader.folder / "sequence.html").read_text(encoding="utf-8")
    assert "Failed: 1 of 8 checks" in report
    assert "3 standards, 1 blank, 2 samples, 1 control" in report

    with serving(reader.folder, "--settings", "method.toml") as station:  # as the page's button does it
        sheet = {"files": ("sheet.csv", (reader.folder / "sheet.csv").read_bytes())}
        sequence = station.client.post("/api/upload/sheet", files=sheet).json()["sequence"]
        assert station.judged(sequence)["verdict"].startswith("Failed: 1 of 8 checks")


def test_a_detector_gives_its_first_run(reader):
    reader.follow("detector-to-first-run.md")
    areas = [area for _, area, _ in host_peaks(reader.printed["peakwire receive PORT --count 1"])]
    assert [area / areas[0] for area in areas] == pytest.approx([1, 0.75, 0.5, 1], rel=0.01)  # the simulator's sizes
    assert len(list(reader.folder.glob("runs/*.pwrun"))) == 1
    assert "spectra" not in reader.printed["peakwire receive PORT --count 1"]  # there are none on one channel
    [copying] = [words for words, _, _ in steps_of("detector-to-first-run.md") if words[0] == "mpremote"]
    assert shlex.join(copying) in reader.printed["peakwire firmware build gc.toml"]


@pytest.mark.parametrize(
    ("printed", "expected"),
    [
        ("title\n2 300.4 1.6 BB\nend of it", True),
        ("2 330.0 1.5 BB\nend of it", False),
        ("2 300.0 3.0 BB\nend of it", False),
        ("3 300.0 1.5 BB\nend of it", False),
        ("2 300.0 1.5 BB clipped\nend of it", False),
        ("2 300.0 1.5 BB\n3 200.0 1.0\nend of it", False),
        ("2 300.0 1.5 BB", False),
    ],
)
def test_only_last_digits_and_what_is_left_out_may_differ(printed, expected):
    assert agrees(["...", "2 300.0 1.5 BB", "end ..."], lines_of(printed)) is expected

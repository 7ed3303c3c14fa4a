import gzip
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakwire.io.files import read
from peakwire.model.errors import FileError, SettingError

TIME_S = np.arange(80) * 0.6
TRACE = np.round(2500 * np.exp(-(((TIME_S - 24) / 4) ** 2)) + np.random.default_rng(1).normal(0, 0.4, 80), 3)
SPECTRA = np.round(np.outer(TRACE, [1, 0.5, 0.25]), 3)


def table(header, *columns, separator=",", form="{:.3f}"):
    rows = [separator.join(map(form.format, row)) for row in np.column_stack(columns)]
    return "\n".join([header, *rows] if header else rows) + "\n"


def each_line(text, change):
    return "".join(change(index, line) + "\n" for index, line in enumerate(text.splitlines()))


def with_line(text, number, line):
    return each_line(text, lambda index, old: line if index == number - 1 else old)


def european(text):
    return text.replace(",", ";").replace(".", ",")


def quoted(text):
    return re.sub(r"[^,\n]+", r'"\g<0>"', text)


ONE = table("time (min),signal (mV)", TIME_S / 60, TRACE)
MANY = table("time (min),254 nm,256 nm,258 nm", TIME_S / 60, SPECTRA)

WAYS_TO_SAVE = {
    "clean": str,
    "gzip": lambda text: gzip.compress(text.encode()),
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "ctrl-z": lambda text: text + "\x1a",
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "padded": lambda text: text.replace(",", " , "),
    "decimal comma": european,
    "decimal comma and spaces": lambda text: european(text).replace(";", " "),
    "decimal comma in quotes": lambda text: quoted(text).replace(".", ","),
    "thousands points": lambda text: re.sub(r"(\d)(\d{3},)", r"\1.\2", european(text)),
    "thousands spaces": lambda text: re.sub(r"(\d)(\d{3},)", "\\1\xa0\\2", european(text)),
    "thousands commas": lambda text: re.sub(r"(\d)(\d{3}\.)", r"\1,\2", quoted(text)),
    "quotes": quoted,
    "typographic minus": lambda text: text.replace("-", "−"),
    "capitals": str.upper,
    "title": lambda text: "Assay of batch 7\nInjection time,16:52\nVolume,10\n\n" + text,
    "commented header": lambda text: "# " + text,
    "excel's sep line": lambda text: "sep=;\n" + european(text),
    "row of units": lambda text: text.replace("time (min)", "time").replace("\n", "\nmin,-\n", 1),
    "empty rows": lambda text: text.replace("\n", "\n\n", 9) + ",,\n  \n",
    "trailing separator": lambda text: text.replace("\n", ",\n"),
    "leading separator": lambda text: each_line(text, lambda _, line: "," + line),
    "row numbers": lambda text: each_line(text, lambda index, line: f"{index - 1 if index else ''},{line}"),
    "time last": lambda text: re.sub(r"(?m)^([^,\n]*),(.*)", r"\2,\1", text),
    "newest first": lambda text: "\n".join([text.splitlines()[0], *text.splitlines()[:0:-1]]),
}


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
def test_however_a_table_is_saved_it_reads_the_same(save, way):
    one, many = (read(save(WAYS_TO_SAVE[way](text))) for text in (ONE, MANY))
    for run in (one, many):
        np.testing.assert_allclose(run.time_s, TIME_S)
        assert run.notes == ()
    np.testing.assert_array_equal(one.signal[:, 0], TRACE)
    np.testing.assert_array_equal(many.signal, SPECTRA)
    assert (one.detector, one.unit, one.axis) == ("single", "mV", None)
    assert (many.detector, list(many.axis)) == ("spectra", [254, 256, 258])


@pytest.mark.parametrize(
    ("heading", "seconds"),
    [("Time [s]", 1), ("RT (min)", 60), ("time_ms", 1e-3), ("RetentionTimeMin", 60), ("Zeit/h", 3600), ("Minutes", 60)],
)
def test_the_heading_gives_the_unit_of_time(save, heading, seconds):
    run = read(save(table(f"{heading},signal", TIME_S / seconds, TRACE, form="{:.12g}")))
    np.testing.assert_allclose(run.time_s, TIME_S)
    assert run.notes == ()


@pytest.mark.parametrize("header", ["time,signal", "x,y", ""])
@pytest.mark.parametrize(("unit", "seconds"), [("minutes", 60), ("seconds", 1)])
def test_a_guessed_unit_is_stated_and_can_be_settled(save, header, unit, seconds):
    path = save(table(header, TIME_S / seconds, TRACE))
    np.testing.assert_allclose(read(path).time_s, TIME_S)
    (note,) = read(path).notes
    assert f"{unit} were assumed" in note
    assert "--time-unit" in note
    settled = read(path, time_unit="h")
    np.testing.assert_allclose(settled.time_s, TIME_S / seconds * 3600)
    assert settled.notes == ()


def test_times_that_suggest_no_unit_are_refused(save, refusal):
    path = save(table("time,signal", TIME_S * 1000, TRACE))
    assert "--time-unit" in refusal(path)
    np.testing.assert_allclose(read(path, time_unit="ms").time_s, TIME_S)


def test_options_that_contradict_the_file_are_noted(save):
    run = read(save(ONE), time_unit="s", rate_hz=5)
    np.testing.assert_allclose(run.time_s, TIME_S / 60)
    assert "read as seconds" in run.notes[0]
    assert "--rate was not used" in run.notes[1]


@pytest.mark.parametrize(
    "text",
    [
        table("", TRACE),
        table("signal", TRACE).replace(".", ","),
        table("point,signal", np.arange(80), TRACE),
        table("", np.arange(80), TRACE),
    ],
    ids=["bare", "decimal comma", "numbered", "numbered without headings"],
)
def test_values_without_times_need_a_rate(save, refusal, text):
    assert "--rate" in refusal(save(text))
    run = read(save(text), rate_hz=4)
    np.testing.assert_array_equal(run.time_s, np.arange(80) / 4)
    np.testing.assert_array_equal(run.signal, TRACE[:, None])


@pytest.mark.parametrize("options", [{"time_unit": "days"}, {"rate_hz": 0}, {"rate_hz": float("nan")}])
def test_a_wrong_option_is_named(save, options):
    with pytest.raises(SettingError, match=r"--time-unit|--rate"):
        read(save(ONE), **options)


@pytest.mark.parametrize(
    ("header", "detector", "axis", "note"),
    [
        ("time (min),m/z 73,m/z 207,m/z 281.1", "ions", [73, 207, 281.1], None),
        ("time (min),A254nm,A280nm,A300nm", "spectra", [254, 280, 300], None),
        ("time (min),254,256,258", "spectra", [254, 256, 258], "wavelengths"),
        ("time (min),41,43,57", "ions", [41, 43, 57], "masses"),
        ("0,254,256,258", "spectra", [254, 256, 258], "wavelengths"),
        ("time (min),a,b,c", "spectra", None, "channels of one detector"),
    ],
)
def test_headings_give_the_detector(save, header, detector, axis, note):
    run = read(save(table(header, TIME_S / 60, SPECTRA)))
    np.testing.assert_array_equal(run.signal, SPECTRA)
    np.testing.assert_array_equal(run.axis, axis)
    assert run.detector == detector
    assert note in run.notes[-1] if note else run.notes == ()


def test_chemstation_export_needs_no_guess(save):
    run = read(save(gzip.compress(table(",254,256,258", TIME_S / 60, SPECTRA).encode("utf-16"))))
    np.testing.assert_allclose(run.time_s, TIME_S)
    assert (run.detector, list(run.axis), run.unit, run.notes) == ("spectra", [254, 256, 258], "mAU", ())


@pytest.mark.parametrize(("heading", "cell"), [("Temperature", "25.1"), ("FID (pA)", "3"), ("remark", "run 1 of 2")])
def test_other_columns_are_not_mixed_into_the_signal(save, heading, cell):
    run = read(save(each_line(ONE, lambda index, line: f"{line},{cell if index else heading}")))
    np.testing.assert_array_equal(run.signal, TRACE[:, None])
    assert heading in run.notes[0]


def test_a_legacy_code_page_and_a_named_sample(save):
    run = read(save(("Sample: Müller 3\n" + ONE.replace("mV", "µV")).encode("cp1252")))
    assert (run.sample, run.unit) == ("Müller 3", "µV")
    assert "Windows-1252" in run.notes[0]


def test_a_comma_that_could_mark_thousands_is_noted(save):
    run = read(save(european(table("time (min);signal", 12 + TIME_S / 60, 5 + TRACE / 100))))
    np.testing.assert_allclose(run.time_s, 720 + TIME_S)
    assert "decimal comma" in run.notes[0]


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "n/a", "#DIV/0!"])
def test_a_scan_without_a_value_is_left_out_and_noted(save, cell):
    run = read(save(with_line(ONE, 12, f"0.100,{cell}")))
    np.testing.assert_allclose(run.time_s, np.delete(TIME_S, 10))
    assert "left out: 1, the first being scan 11" in run.notes[0]


def test_rounded_times_are_spaced_evenly_again(save):
    run = read(save(table("time (min),signal", np.round(TIME_S / 140, 2), TRACE)))
    np.testing.assert_allclose(run.time_s, TIME_S * 60 / 140, atol=0.05)
    assert "evenly spaced" in run.notes[0]


@pytest.mark.parametrize(("declared", "outcome"), [(21084, "only a part of the run"), (34, "all were read")])
def test_a_declared_count_that_is_wrong_is_reported_with_both_numbers(save, declared, outcome):
    run = read(save(f"Data Points,{declared}\n{ONE}"))
    assert len(run.time_s) == 80
    assert f"declares {declared} points but holds 80" in run.notes[0]
    assert outcome in run.notes[0]


FAULTY = {
    "'about 3' on line 31 is not a number": "\n" + with_line(ONE, 30, "0.280,about 3"),
    "'x' on line 2 is not a number": with_line(ONE, 2, "0.000,x"),
    "'x' on line 1 is not a number": with_line(table("", TIME_S, TRACE), 1, "0.000,x"),
    "line 81 has 2 of 4 cells": MANY[: MANY.rindex("0.790") + 8],
    "line 30 has 3 cells": with_line(ONE, 30, "0.280,1,234.5"),
    "another decimal mark": with_line(european(ONE), 30, "0,280;1.5"),
    "2 headings for 4 columns": ONE.replace(".", ","),
    "does not rise after scan 80": ONE + ONE.split("\n", 1)[1],
    "does not rise after scan 28": with_line(ONE, 30, "0.265,1"),
    "no column of signal": table("time (s)", TIME_S),
    "no rows of plain numbers": "time (min),signal (mV)\n",
    "too few whole scans (1)": "time (s),signal\n0,5\n",
    "table of peaks": table("RT (min),Area,Height", TIME_S, TRACE, TRACE),
    "cut short": ONE.encode("utf-16")[:-3],
}


@pytest.mark.parametrize("cause", FAULTY)
def test_a_faulty_table_is_refused_with_its_cause(save, refusal, cause):
    assert cause in refusal(save(FAULTY[cause]))


@given(
    st.lists(st.tuples(st.integers(0, 400), st.text('019,;. \t\n"-e#é', max_size=4)), max_size=6), st.integers(0, 400)
)
def test_any_damage_gives_a_sound_run_or_a_refusal(tmp_path_factory, edits, length):
    text = MANY[:length]
    for at, inserted in edits:
        text = text[:at] + inserted + text[at + 1 :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(text.encode())
    try:
        run = read(path)
    except FileError:
        return
    assert (np.diff(run.time_s) > 0).all()
    assert np.isfinite(run.signal).all()
    assert run.signal.shape == (len(run.time_s), len(run.channels))

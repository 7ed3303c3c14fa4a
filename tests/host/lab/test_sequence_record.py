"""A queue's rows and their injections: each run gets its own row, or none until someone says which."""

from datetime import timedelta

import pytest

from peakwire.io.runfile import Header
from peakwire.lab.method import Compound, Method
from peakwire.lab.review import now
from peakwire.lab.samples import LOST, Sample
from peakwire.lab.sequence_shelf import SequenceShelf
from peakwire.lab.sheet import pasted_samples, read_samples, with_cell
from peakwire.lab.sheet_columns import column_of
from peakwire.model.errors import PeakwireError

HEADINGS = ["Sample", "Type", "Dilution", "caffeine (mg/L)"]


@pytest.fixture
def shelf(tmp_path):
    return SequenceShelf(tmp_path)


@pytest.fixture
def queue(shelf):
    return shelf.blank("Monday", "LC").with_samples(Sample(name=name) for name in "abcd")


def injected(record, number, *, boot="one", ago_min=0, **more):
    time = now() - timedelta(minutes=ago_min)
    header = Header(now(), time, "", "LC", ("UV",), (1,), boot, number, 0, None, **more)
    return record.taking(f"{time:%H%M%S}-{boot}{number}.pwrun", header)


def runs(record):
    return [each.run.rpartition("-")[2].removesuffix(".pwrun") for each in record.lines]


def test_rows_are_taken_in_turn_once_each_and_a_check_gas_takes_none(queue):
    queue = injected(injected(queue, 7), 7, ago_min=1)  # sent again, after the station died
    queue = injected(injected(injected(queue, 8, is_check=True), 9), 1, boot="two")
    assert (runs(queue), queue.unplaced) == (["one7", "one9", "two1", ""], ())


def test_after_a_lost_run_nothing_is_named_until_someone_says_which_row_is_which(queue):
    queue = injected(injected(injected(queue, 1), 3), 4)
    assert (runs(queue), len(queue.unplaced), queue.due) == (["one1", "", "", ""], 2, None)
    queue = queue.placing(queue.lines[2])
    assert runs(queue.placing(queue.lines[3])) == ["one1", LOST, "one3", "one4"]
    assert runs(injected(queue.placing(None), 5)) == ["one1", LOST, "one3", "one5"]


def test_a_run_from_before_its_row_was_added_is_not_given_that_row(queue):
    assert len(injected(queue, 1, ago_min=30).unplaced) == 1  # it waited on the instrument
    assert injected(queue, 1, stored_s=(0, 40)) == queue  # it was under way, unnamed, when the station was restarted


def test_runs_made_while_nothing_waited_raise_no_question(shelf):
    queue = injected(shelf.blank("Monday", "LC"), 1).with_samples([Sample(name="a")])
    assert runs(injected(queue, 9)) == ["one9"]


def test_a_sequence_outlasts_the_station_and_its_sheet_reads_back_as_its_rows(shelf, queue, tmp_path):
    sample = Sample(name="=a, µ")
    for heading, cell in {"Dilution": "2,5", "Weight (mg)": "50", "caffeine (mg/L)": "3 mg/L", "Lot": "007"}.items():
        sample = with_cell(sample, column_of(heading), cell)
    shelf.put(queue := injected(queue.with_sample(queue.lines[0], sample), 1))
    assert SequenceShelf(tmp_path).queue_of("LC") == queue
    first = read_samples(tmp_path / "sequences" / "1.csv")[0]
    assert (first.name, first.dilution, first.weight_g, first.amounts) == ("=a, µ", 2.5, 0.05, {"caffeine": 3})
    assert first.as_stored() == queue.lines[0].sample.as_stored()
    assert list(queue.columns(Method(compounds=(Compound("Caffeine"),))))[3:] == [
        "Caffeine (mg/L)",
        "Weight (mg)",
        "Lot",
    ]


def test_a_damaged_sequence_is_told_of_and_never_written_over(shelf, queue, tmp_path):
    shelf.put(queue)
    (tmp_path / "sequences" / "1.json").write_text('{"form')
    again = SequenceShelf(tmp_path)
    assert (again.records(), "damaged" in again.troubles[0], again.blank("next").number) == ([], True, 2)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("Tea, green\r\nSample 2\r\n\r\n", [("Tea, green", "", 1, {}), ("Sample 2", "", 1, {})]),
        (
            "S1\tsample\t\t\nStd\tStandard\t2\t1,5\n",
            [("S1", "sample", 1, {}), ("Std", "standard", 2, {"caffeine": 1.5})],
        ),
        ("Vial 3\tsample\n", [("Vial 3", "sample", 1, {})]),
        ("Vial\tSample\tDilution\n1\tA\t10\n", [("A", "", 10, {})]),
        ("Monday\n\nName\ttheine (µM)\n007\t4\n", [("007", "", 1, {"theine": 4})]),
    ],
)
def test_pasted_cells_are_read_with_or_without_their_headings(tmp_path, text, rows):
    (tmp_path / "pasted").write_bytes(text.encode())
    samples = pasted_samples(tmp_path / "pasted", HEADINGS, [])
    assert [(each.name, each.kind, each.dilution, each.amounts) for each in samples] == rows


@pytest.mark.parametrize(
    ("text", "words"), [("S1\t10", "type is '10'"), ("a\t\t\t\t5", "more columns"), (" \n", "nothing")]
)
def test_pasted_cells_are_never_guessed_at(tmp_path, text, words):
    (tmp_path / "pasted").write_text(text)
    with pytest.raises(PeakwireError, match=words):
        pasted_samples(tmp_path / "pasted", HEADINGS, [])

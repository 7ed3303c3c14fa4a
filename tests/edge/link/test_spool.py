import struct
import threading
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakwire_edge.errors import HardwareError
from peakwire_edge.link.disk_spool import DiskSpool
from peakwire_edge.link.messages import END, FAULT, PEAK, SPOILT, SUMMARY, UNSENT
from peakwire_edge.link.received import Message
from peakwire_edge.link.spool import Spool
from peakwire_edge.link.spool_files import SpoolFiles
from peakwire_edge.linux.spool_files import ThreadedSpoolFiles

RUN = b"some run"
MEMORY = 8192
ENDING = END.encode(RUN, 0, (0,), b"time")


def raw(number):
    return SUMMARY.encode(RUN, 0, (number,), struct.pack("<qq", number, 7) * 10)


def peak(number):
    return PEAK.encode(RUN, 0, (number, 0, 0, 0, 0, 1.0, 1.0, 0, 0))


def settle(spool, host_is_there=False, now_us=0):
    while isinstance(spool, DiskSpool) and spool.tend(now_us, host_is_there):
        pass


def fill(spool, messages):
    """Gives how many were refused."""
    refused = 0
    for message in messages:
        refused += not spool.add(message, essential=message[0] != SUMMARY.code)
        settle(spool)
    return refused


def drain(spool):
    taken = []
    while len(spool):
        if message := spool.get(0):
            taken.append(message)
            spool.release(1)
        settle(spool, host_is_there=True)
    return taken


def losses(messages, kind):
    faults = [Message(each).values for each in messages if each[0] == FAULT.code]
    return sum(count for _, count, what in set(faults) if what == kind.encode())


def disk_spool(folder, disk_bytes=1 << 20, stalls=False):
    return DiskSpool(MEMORY, SpoolFiles(str(folder), stalls), disk_bytes)


class SlowFiles(SpoolFiles):
    """Every job takes some turns, during which the spool goes on being used."""

    def do(self, job, *arguments):
        yield
        outcome = job(*arguments)
        yield
        return outcome


@pytest.mark.parametrize(("disk_bytes", "peaks"), [(0, 100), (32768, 500)])
def test_raw_data_gives_way_to_peaks_and_the_loss_is_counted(tmp_path, disk_bytes, peaks):
    spool = disk_spool(tmp_path, disk_bytes) if disk_bytes else Spool(MEMORY)
    refused = fill(spool, [*map(raw, range(300)), *map(peak, range(peaks)), ENDING])
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) <= disk_bytes * 1.01
    kept = drain(spool)
    assert [each for each in kept if each[0] in (PEAK.code, END.code)] == [*map(peak, range(peaks)), ENDING]
    assert losses(kept, UNSENT) > 0
    assert refused + losses(kept, UNSENT) == spool.lost == 300 - sum(each[0] == SUMMARY.code for each in kept)
    assert list(tmp_path.iterdir()) == []


def test_a_spool_that_is_full_of_peaks_can_still_end_the_run():
    spool = Spool(MEMORY)
    assert fill(spool, map(peak, range(200))) > 0
    assert fill(spool, [FAULT.encode(RUN, 0, (0, 1), UNSENT.encode()), ENDING]) == 0


@given(st.lists(st.tuples(st.sampled_from(["raw", "peak", "send", "ack", "tend"]), st.integers(1, 60)), max_size=40))
def test_whatever_happens_no_peak_that_was_taken_is_lost_and_nothing_sent_changes(tmp_path_factory, steps):
    spool = DiskSpool(MEMORY, SlowFiles(str(tmp_path_factory.mktemp("spool"))), 16384)
    numbers, taken, sent, stored = iter(range(9999)), [], [], []
    for action, times in steps:
        for _ in range(times):
            if action in ("raw", "peak"):
                message = (raw if action == "raw" else peak)(next(numbers))
                taken += [message] * spool.add(message, essential=action == "peak")
            elif action == "send" and len(sent) < len(spool) and (message := spool.get(len(sent))):
                sent.append(message)
            elif action == "ack" and sent:
                stored.append(sent.pop(0))
                spool.release(1)
            spool.tend(0, True)
    rest = drain(spool)
    assert rest[: len(sent)] == sent
    arrived = [each for each in stored + rest if each[0] != FAULT.code]
    assert arrived == [each for each in taken if each[0] == PEAK.code or each in arrived]
    assert len(taken) - len(arrived) == losses(stored + rest, UNSENT)


def test_a_restart_finds_all_that_was_not_acknowledged(tmp_path):
    sent, spool = list(map(raw, range(200))), disk_spool(tmp_path)
    assert fill(spool, sent) == 0
    spool.release(98)
    settle(spool)
    again = disk_spool(tmp_path)
    fill(again, [ENDING])
    assert drain(again) == [*sent[95:], ENDING]  # from the start of a file


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("spoil", [lambda data: data[:-50], lambda data: data[:-50] + bytes(50)])
def test_a_torn_file_costs_only_its_end_and_is_owned_up_to(tmp_path, spoil, restart):
    sent, spool = list(map(raw, range(20))), disk_spool(tmp_path)
    fill(spool, sent)
    first = min(tmp_path.iterdir())
    first.write_bytes(spoil(first.read_bytes()))
    (tmp_path / "notes.spool").write_text("not ours")
    kept = drain(disk_spool(tmp_path) if restart else spool)
    assert (kept[:4] + kept[5:], losses(kept, SPOILT)) == (sent[:4] + sent[5:], 1)


def test_memory_stands_in_for_a_disk_that_fails(tmp_path):
    spool = disk_spool(tmp_path / "spool")
    (tmp_path / "spool").rmdir()
    assert fill(spool, map(raw, range(20))) == 0
    assert "set link.folder to a writable folder" in spool.trouble
    (tmp_path / "spool").mkdir()
    settle(spool, now_us=6_000_000)
    assert (spool.trouble, drain(disk_spool(tmp_path / "spool"))) == ("", list(map(raw, range(20))))


def test_flash_is_written_only_between_runs_and_only_with_no_host(tmp_path):
    sent, spool = [*map(raw, range(20)), ENDING], disk_spool(tmp_path, stalls=True)
    fill(spool, sent[:-1])
    spool.add(ENDING, True)
    settle(spool, host_is_there=True)
    assert list(tmp_path.iterdir()) == []
    settle(spool)
    assert drain(disk_spool(tmp_path, stalls=True)) == sent


def test_a_disk_that_hangs_holds_nothing_up(tmp_path):
    awake, sent = threading.Event(), list(map(raw, range(20)))
    with closing(ThreadedSpoolFiles(str(tmp_path))) as files:
        files._secure = lambda _: awake.wait(30)
        spool = DiskSpool(MEMORY, files, 1 << 20)
        for message in sent:
            spool.add(message, False)
            spool.tend(0, True)
        assert ([spool.get(index) for index in range(20)], list(tmp_path.glob("*.spool"))) == (sent, [])
        awake.set()
        assert spool.save_all()
    assert drain(disk_spool(tmp_path)) == sent


def test_a_folder_that_is_taken_or_impossible(tmp_path):
    with closing(ThreadedSpoolFiles(str(tmp_path))), pytest.raises(HardwareError, match="another peakwire-edge"):
        ThreadedSpoolFiles(str(tmp_path))
    with pytest.raises(HardwareError, match="to a writable folder"):
        ThreadedSpoolFiles(str(tmp_path / "lock" / "spool"))


def test_micropython_keeps_a_spool_that_cpython_can_read(micropython, tmp_path):
    sent = [*map(raw, range(100)), *map(peak, range(200)), ENDING]
    lost = micropython(
        "from peakwire_edge.link.disk_spool import DiskSpool, SpoolFiles\n"
        f"spool = DiskSpool({MEMORY}, SpoolFiles({str(tmp_path)!r}), 24000)\n"
        f"for message in {sent}:\n"
        "    spool.add(message, message[0] != 2)\n"
        "    spool.tend(0, False)\n"
        "spool.save_all()\n"
        "print(spool.lost)"
    )
    kept = drain(disk_spool(tmp_path))
    assert kept[:10] == sent[:10]
    assert lost >= losses(kept, UNSENT) > 0

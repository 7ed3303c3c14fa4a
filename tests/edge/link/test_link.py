import random
import tracemalloc
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakwire_edge.errors import ProtocolError
from peakwire_edge.link import commands
from peakwire_edge.link.connection import Hello, Link, Status
from peakwire_edge.link.frames import FrameReader, add_frame, escape, stuff, unstuff
from peakwire_edge.link.spool import Spool
from peakwire_sim.faulty_wire import MISHAPS, Noise

# Runs of about 254 bytes between zeros are where the stuffing changes its rule.
bodies = st.lists(st.sampled_from([0, 1, 5, 253, 254, 255, 508, 509]), min_size=1, max_size=5).map(
    lambda runs: b"\0".join(b"\7" * run for run in runs) or b"\0"
) | st.binary(min_size=1, max_size=300)
cuts = st.lists(st.integers(0, 3000), max_size=30)


def chunks(data, places):
    return [data[start:end] for start, end in pairwise([0, *sorted(places), None])]


def new_edge(name=b"edge"):
    return Link(name, b"I am " + name, Spool(1 << 22), timeout_us=10, frame_limit=4096)


def new_host(name=b"host"):
    return Link(name, b"", Spool(1 << 22), timeout_us=10, frame_limit=4096)


def converse(sender, receiver, there=bytes, back=bytes, turns=100_000):
    """The messages that arrive before the sender has nothing left."""
    arrivals = []
    for now_us in range(turns):
        arrivals += receiver.receive(there(sender.transmit(now_us)))
        receiver.confirm()
        sender.receive(back(receiver.transmit(now_us)))
        sender.confirm()
        if not sender.backlog:
            break
    return [arrival for arrival in arrivals if not isinstance(arrival, Hello)]


def frame(body):
    add_frame(burst := bytearray(), body)
    return bytes(burst)


def stuffed_of(body):
    stuff(data := bytearray(b"\0" + body + b"\0"), 0)
    return data[:-1]


@pytest.mark.parametrize(("plain", "stuffed"), [("00", "0101"), ("11220033", "0311220233"), ("11000000", "0211010101")])
def test_stuffing_is_cobs(plain, stuffed):
    assert stuffed_of(bytes.fromhex(plain)).hex() == stuffed


@given(bodies)
def test_stuffing_leaves_no_zero_and_can_be_undone(body):
    data = stuffed_of(body)
    assert 0 not in data
    assert (unstuff(data), data) == (True, body)


@given(st.lists(bodies, max_size=5), cuts)
def test_any_chunking_gives_the_same_frames(sent, places):
    reader = FrameReader(4096)
    assert [body for chunk in chunks(b"".join(map(frame, sent)), places) for body in reader.feed(chunk)] == sent


@given(st.binary(max_size=2000), cuts)
def test_any_chunking_of_rubbish_is_counted_alike_and_recovered_from(rubbish, places):
    data = rubbish + b"\1" * 100 + b"\0" + frame(b"good")
    whole, chunked = FrameReader(64), FrameReader(64)
    assert [body for chunk in chunks(data, places) for body in chunked.feed(chunk)] == whole.feed(data) == [b"good"]
    assert chunked.damaged == whole.damaged > 0


@given(st.integers(0, 1000), st.sampled_from([0.05, 0.3]))
def test_a_faulty_wire_delivers_everything_once_and_in_order(seed, share):
    edge = new_edge()
    sent = [b"%d" % number * 40 for number in range(60)]
    for message in sent:
        edge.send(message)
    assert converse(edge, new_host(), Noise(share, seed), Noise(share, -seed)) == sent
    assert edge.backlog == 0


def test_numbers_wrap():
    edge = new_edge()
    sent = [b"message 1" + number.to_bytes(3) for number in range(66_000)]
    for message in sent:
        edge.send(message)
    assert converse(edge, new_host()) == sent


def test_what_was_not_confirmed_goes_to_the_next_host():
    edge, first = new_edge(), new_host(b"one.")
    edge.send(b"stored")
    converse(edge, first)
    edge.send(b"not stored")
    assert first.receive(edge.transmit(0)) == [b"not stored"]
    edge.receive(first.transmit(0))
    assert converse(edge, new_host(b"two.")) == [b"not stored"]


def test_a_restarted_instrument_is_heard():
    host = new_host()
    for name in (b"old.", b"new."):
        edge = new_edge(name)
        edge.send(name)
        assert converse(edge, host) == [name]


def test_a_silent_host_is_noticed_after_three_timeouts():
    edge = new_edge()
    edge.send(b"first")
    converse(edge, new_host())
    edge.send(b"second")
    states = []
    for now_us in (100, 110, 120, 130):
        edge.transmit(now_us)
        states.append(edge.connected)
    assert states == [True, True, True, False]


def test_a_port_that_echoes_is_not_a_host():
    edge = new_edge()
    edge.send(b"message")
    assert converse(edge, edge, turns=50) == []
    assert edge.backlog == 1


def test_another_protocol_version_is_named():
    with pytest.raises(ProtocolError, match="protocol 9"):
        new_host().receive(frame(b"\1edge\0\0\x09"))


@given(st.lists(bodies | st.sampled_from([b"\3", b"}#", b"}]", b"}\3}"]), max_size=5), cuts)
def test_escaped_frames_have_no_ctrl_c_and_read_back(sent, places):
    data, reader = escape(b"".join(map(frame, sent))), FrameReader(8192, escaped=True)
    assert 3 not in data
    assert [body for chunk in chunks(data, places) for body in reader.feed(chunk)] == sent


def test_a_host_never_sends_ctrl_c():
    edge, host, heard = new_edge(b"\3\3\3\3"), new_host(b"\3}\3}"), bytearray()
    host.send(b"\3" * 9)
    for number in range(0x0310):
        edge.send(b"%d" % number)
        converse(edge, host, back=lambda data: heard.extend(data) or data)
    assert (3 in heard, host.backlog, len(heard) > 10_000) == (False, 0, True)


@pytest.mark.parametrize("escaped", [False, True])
@pytest.mark.parametrize("alphabet", [range(256), range(1, 256), b"}", b"\xff", b"\0\1"])
def test_endless_rubbish_is_not_hoarded(alphabet, escaped):
    reader, rubbish = FrameReader(1024, escaped), bytes(random.Random(5).choices(alphabet, k=1000))
    tracemalloc.start()
    found = sum(len(reader.feed(rubbish)) for _ in range(60))
    kept_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (found, kept_bytes < 4000) == (0, True)
    assert reader.feed(b"\0" + frame(b"good")) == [b"good"]


@given(st.binary(max_size=500), st.lists(st.binary(max_size=30), max_size=20))
def test_both_ends_recover_from_any_bytes_and_from_any_intact_frames_of_a_stranger(rubbish, strange):
    edge, host = new_edge(), new_host()
    edge.send(b"before")
    assert converse(edge, host) == [b"before"]
    for end, wrap in ((edge, escape), (host, bytes)):
        for data in (rubbish + b"\0", *(wrap(frame(body)) for body in strange)):
            with suppress(ProtocolError):
                end.receive(data)
    edge.send(b"after")
    assert converse(edge, host) == [b"after"]


def test_the_faulty_wire_spoils_its_share_in_every_way():
    noise, sent = Noise(0.05, seed=1), frame(b"some frame") * 4000
    arrived = FrameReader(100).feed(noise(sent))
    assert [noise.mishaps[mishap] for mishap in MISHAPS] == pytest.approx([50] * 4, abs=20)
    assert 3750 < len(arrived) < 3900


def test_a_status_shows_that_the_last_message_is_missing():
    edge, host = new_edge(), new_host()
    edge.send(b"first")
    converse(edge, host)
    edge.send(b"last")
    edge.transmit(100)
    [status] = host.receive(edge.transmit(101, b"well"))
    assert (type(status), status.text) == (Status, b"well")
    edge.receive(host.transmit(101))
    assert host.receive(edge.transmit(102)) == [b"last"]


def test_what_is_abandoned_never_arrives_and_what_follows_does():
    edge, host = new_edge(), new_host()
    host.send(b"first")
    assert converse(host, edge) == [b"first"]
    host.send(b"stale")
    host.transmit(100)
    host.abandon()
    host.send(b"fresh")
    assert converse(host, edge) == [b"fresh"]


@pytest.mark.parametrize("message", [b"", b"start", b"explode now", b"sample \xff"])
def test_an_unknown_command_is_refused(message):
    with pytest.raises(ProtocolError, match="unknown command"):
        commands.decode(message)


def test_the_protocol_page_gives_true_bytes():
    page = (Path(__file__).parents[3] / "docs/protocol.md").read_text()
    edge, host = new_edge(), new_host()
    edge.send(b"one")
    converse(edge, host)
    edge.send(b"two")
    host.receive(edge.transmit(1))
    host.confirm()
    assert f"`{host.transmit(1).hex(' ')}`" in page

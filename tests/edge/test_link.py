import random
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakwire_edge.errors import ProtocolError
from peakwire_edge.link.connection import Hello, Link
from peakwire_edge.link.frames import FrameReader, frame, stuff, unstuff
from peakwire_edge.link.spool import Spool

# Runs of about 254 bytes between zeros are where the stuffing changes its rule.
bodies = st.lists(st.sampled_from([0, 1, 5, 253, 254, 255, 508, 509]), min_size=1, max_size=5).map(
    lambda runs: b"\0".join(b"\7" * run for run in runs) or b"\0"
) | st.binary(min_size=1, max_size=300)
cuts = st.lists(st.integers(0, 3000), max_size=30)


def chunks(data, places):
    return [data[start:end] for start, end in pairwise([0, *sorted(places), None])]


def new_link(name, spool_bytes=1 << 22):
    return Link(name, b"I am " + name if name in (b"edge", b"old.", b"new.") else b"", Spool(spool_bytes), timeout_us=10, frame_limit=4096)


def converse(sender, receiver, wire=lambda data: data, turns=100_000):
    """The messages that arrive before the sender has nothing left."""
    arrivals = []
    for now_us in range(turns):
        arrivals += receiver.receive(wire(sender.transmit(now_us)))
        receiver.confirm()
        sender.receive(wire(receiver.transmit(now_us)))
        if not sender.backlog:
            break
    return [arrival for arrival in arrivals if not isinstance(arrival, Hello)]


def faulty_wire(seed, share):
    chance = random.Random(seed)

    def spoil(whole):
        at = chance.randrange(len(whole))
        damaged = whole[:at] + bytes([whole[at] ^ 1 << chance.randrange(8)]) + whole[at + 1 :]
        return chance.choice([b"", whole * 2, whole[:at], damaged, chance.randbytes(20) + whole])

    def wire(data):
        frames = [piece + b"\0" for piece in data.split(b"\0")[:-1]]
        return b"".join(spoil(each) if chance.random() < share else each for each in frames)

    return wire


@pytest.mark.parametrize(("plain", "stuffed"), [("00", "0101"), ("11220033", "0311220233"), ("11000000", "0211010101")])
def test_stuffing_is_cobs(plain, stuffed):
    assert stuff(bytes.fromhex(plain)).hex() == stuffed


@given(bodies)
def test_stuffing_leaves_no_zero_and_can_be_undone(body):
    assert 0 not in stuff(body)
    assert unstuff(stuff(body)) == body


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
    edge = new_link(b"edge")
    sent = [b"%d" % number * 40 for number in range(60)]
    for message in sent:
        edge.send(message)
    assert converse(edge, new_link(b"host"), faulty_wire(seed, share)) == sent
    assert edge.backlog == 0


def test_numbers_wrap():
    edge = new_link(b"edge")
    sent = [number.to_bytes(3) for number in range(66_000)]
    for message in sent:
        edge.send(message)
    assert converse(edge, new_link(b"host")) == sent


def test_what_was_not_confirmed_goes_to_the_next_host():
    edge, first = new_link(b"edge"), new_link(b"one.")
    edge.send(b"stored")
    converse(edge, first)
    edge.send(b"not stored")
    assert first.receive(edge.transmit(0)) == [b"not stored"]
    edge.receive(first.transmit(0))
    assert converse(edge, new_link(b"two.")) == [b"not stored"]


def test_a_restarted_instrument_is_heard():
    host = new_link(b"host")
    for name in (b"old.", b"new."):
        edge = new_link(name)
        edge.send(name)
        assert converse(edge, host) == [name]


def test_a_silent_host_is_noticed_after_three_timeouts():
    edge = new_link(b"edge")
    edge.send(b"first")
    converse(edge, new_link(b"host"))
    edge.send(b"second")
    states = []
    for now_us in (100, 110, 120, 130):
        edge.transmit(now_us)
        states.append(edge.connected)
    assert states == [True, True, True, False]


def test_a_port_that_echoes_is_not_a_host():
    edge = new_link(b"edge")
    edge.send(b"message")
    assert converse(edge, edge, turns=50) == []
    assert edge.backlog == 1


def test_another_protocol_version_is_named():
    with pytest.raises(ProtocolError, match="protocol 9"):
        new_link(b"host").receive(frame(b"\1edge\0\0\x09"))


def test_raw_data_cannot_fill_the_spool():
    edge = new_link(b"edge", spool_bytes=400)
    assert [edge.send(bytes(100), essential=False) for _ in range(4)] == [True, True, True, False]
    assert [edge.send(bytes(100)) for _ in range(2)] == [True, False]

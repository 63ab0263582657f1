"""The kernel runs the programs, on loopback, and its verdicts are compared with what the filter means."""

import socket
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skyhop.protocol.filter import EVERY_ITEM, ReceiveFilter, bits_of, repeat_key, set_bits
from skyhop.protocol.wire import Beacon, Block, Call, Hello, Listing, Miss, Offer, Page, Query, Reply, encode
from skyhop.runtime import bpf, socket_filter

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's socket filters")

ME, OTHER, THIRD = 0xFEDC_BA98_7654_3210, 0xFEDC_BA98_7654_3211, 2**63 + 5
PAGE, CYCLE = Page(b"body", bytes(range(64))), Listing(0, 0xDEADBEEF, 0, 300, 0, (1, 2))
PEER = ReceiveFilter(1 << 7, frozenset(map(repeat_key, [PAGE, CYCLE])), (0.1, 0.4), ME)


def passed(program, datagrams):
    with socket.socket(type=socket.SOCK_DGRAM) as hearing, socket.socket(type=socket.SOCK_DGRAM) as sending:
        hearing.bind(("127.0.0.1", 0))
        hearing.settimeout(5)
        code = program if isinstance(program, bytes) else bpf.machine_code(program)
        bpf.attach(hearing, bpf.machine_code([bpf.Step(bpf.LOAD_LENGTH, 0), *END]) + code)
        for datagram in [*datagrams, b""]:
            sending.sendto(datagram, hearing.getsockname())
        return list(iter(lambda: hearing.recv(2000), b""))


END = [
    bpf.Step(bpf.IF_EQUAL, 8, otherwise="more"),
    socket_filter.TAKE,
    "more",
]  # an empty datagram ends a test


def fate(wanted, packet):
    datagram = packet if isinstance(packet, bytes) else encode(packet)
    wakes, waits = (
        passed(each(wanted), [datagram]) for each in (socket_filter.waking, socket_filter.deferred)
    )
    return {(1, 0): "wakes", (0, 1): "waits", (0, 0): "dropped"}[len(wakes), len(waits)]


def block(item):
    return Block(item, 1, 0, 5, b"x", b"")


ITEMS = st.sampled_from([0, 31, 32, 127, 128, 255, 256, 4095]) | st.integers(0, 4095)


@settings(max_examples=40)
@given(st.sets(ITEMS, max_size=20), st.sets(ITEMS, max_size=20))
def test_exactly_the_wanted_items_pass(wanted, others):
    assert set_bits(bits_of(wanted)) == sorted(wanted)
    sent = [encode(block(item)) for item in sorted(wanted | others)]
    program = socket_filter.waking(PEER._replace(items=bits_of(wanted)))
    assert passed(program, sent) == [encode(block(item)) for item in sorted(wanted)]


@pytest.mark.parametrize("item", [4096, 65_535, 65_536, 999_999])
def test_a_high_item_passes_and_its_neighbour_does_not(item):
    wanted = PEER._replace(items=1 << item)
    assert [fate(wanted, block(each)) for each in (item, item - 1)] == ["wakes", "dropped"]


def test_the_largest_program_is_one_that_the_kernel_takes():
    pages = frozenset(number.to_bytes(64) for number in range(5000))
    wanted = PEER._replace(items=int("10" * 50_000, 2), repeats=pages)
    assert [fate(wanted, each) for each in (block(1), block(2), PAGE)] == ["wakes", "dropped", "wakes"]


@pytest.mark.parametrize(
    ("packet", "as_peer", "alone"),
    [
        (PAGE, "dropped", "dropped"),
        (Page(b"body", bytes(64)), "wakes", "wakes"),
        (CYCLE._replace(first=256), "dropped", "dropped"),
        (CYCLE._replace(turn=1), "wakes", "wakes"),
        (CYCLE._replace(subject=1), "waits", "waits"),
        (CYCLE._replace(subject=2), "wakes", "wakes"),
        (Beacon(70_000, 0, 9.0, False, 0.1, 0.4), "waits", "waits"),
        (Beacon(7, 0, 9.0, False, 0.1, 0.5), "wakes", "wakes"),
        (Beacon(7, 0, 9.0, False, 0.2, 0.4), "wakes", "wakes"),
        (Hello(OTHER, 0, 0, b""), "waits", "dropped"),
        (Query(OTHER, ME, 1, 1, 7, (0,)), "wakes", "dropped"),
        (Query(THIRD, OTHER, 1, 1, 7, (0,)), "waits", "dropped"),
        (Query(5, ME, 1, 1, 7, (0,)), "wakes", "dropped"),
        (Reply(OTHER, ME, 1, 1, 0, 1, True, b"x", b""), "wakes", "dropped"),
        (Reply(THIRD, OTHER, 1, 1, 0, 1, True, b"x", b""), "dropped", "dropped"),
        (Miss(OTHER, ME, 1, False), "wakes", "dropped"),
        (Miss(THIRD, 5, 1, False), "dropped", "dropped"),
        (Offer(THIRD, OTHER, ME, 1, (1,)), "dropped", "dropped"),
        (Call(OTHER, OTHER, 1, 2, (1,)), "wakes", "dropped"),
        (b"x", "wakes", "wakes"),
        (b"not a packet at all", "wakes", "wakes"),
    ],
)
def test_each_kind_of_packet_has_its_fate(packet, as_peer, alone):
    assert (fate(PEER, packet), fate(PEER._replace(address=None), packet)) == (as_peer, alone)


def test_a_node_that_checks_its_timing_is_woken_by_beacons_and_forecasts():
    wanted = PEER._replace(items=EVERY_ITEM, timetable=None)
    packets = Beacon(7, 0, 9.0, False, 0.1, 0.4), CYCLE._replace(subject=1), block(3)
    assert {fate(wanted, packet) for packet in packets} == {"wakes"}


def test_before_the_catalogue_blocks_can_be_told_from_all_else():
    datagrams = list(map(encode, [block(7), PAGE, CYCLE]))
    take, drop = socket_filter.TAKE, socket_filter.DROP
    assert passed(socket_filter.by_blocks(take, drop), datagrams) == datagrams[:1]
    assert passed(socket_filter.by_blocks(drop, take), datagrams) == datagrams[1:]

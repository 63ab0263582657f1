"""Captures that are written by hand, read back by `skyhop dissect` and by Wireshark's tools."""

import gzip
import json
import random
import subprocess

import pytest
import typer
from scapy.layers.inet import ICMP, IP, UDP
from scapy.layers.l2 import CookedLinux, Ether
from scapy.utils import rdpcap, wrpcap

from skyhop.errors import InputError, SkyhopError
from skyhop.protocol import wire
from skyhop.testbed.api import make_plan
from skyhop.testbed.capture.layer import Skyhop
from skyhop.testbed.capture.writer import Captures
from skyhop.testbed.cli.commands.dissect import dissect

EPOCH_S = 1_700_000_000.0
SCENARIO = {
    "version": 1,
    "duration": "10s",
    "catalogue": {"items": 5, "size": "100B"},
    "satellite": {"rate": "4mbit"},
    "cells": {
        "a/b": {
            "station": {"rate": "1mbit", "cache": 2, "segment": "100ms", "silence": "400ms"},
            "clients": {"count": 2},
            "mesh": {"rate": "2mbit"},
        },
        "bare": {"clients": {"count": 1}},
    },
}
RADIO = "radio-a%2Fb.pcapng"
STATION, CLIENT, OTHER = "a/b-station", "a/b-1", "a/b-2"
SAMPLES = {int: 7, float: 0.5, bool: True, bytes: b"xyz", tuple: (1, 2)}


def headers(source="10.2.0.9"):
    return Ether(src="02:00:00:00:00:09", dst="01:00:5e:7f:4d:01") / IP(src=source, dst="239.255.77.1")


def datagram(payload):
    return headers() / UDP(sport=7702, dport=7702) / payload


def sample(kind):
    return kind(*(SAMPLES[getattr(field, "__origin__", field)] for field in kind.__annotations__.values()))


FRAME = bytes(datagram(bytes(1250 - 42)))  # 10 ms from the station, and 5 ms from a client


@pytest.fixture
def write(tmp_path):
    def write(*sends, speed=1.0, interface="radio0", name=RADIO):
        plan = make_plan(SCENARIO, speed=speed)
        captures = Captures(tmp_path, plan, EPOCH_S)
        for start_s, node, *frame in sends:
            captures.tap(start_s, start_s, plan.sites[node].ports[interface], *frame or [FRAME])
        captures.close()
        return tmp_path / name

    return write


@pytest.fixture
def read(capsys):
    def read(path, frames=False, as_json=True):
        with pytest.raises(typer.Exit) as ending:
            dissect(path, frames, as_json)
        out = capsys.readouterr().out
        if as_json:
            out = list(map(json.loads, out.splitlines())) if frames else json.loads(out)
        return ending.value.exit_code, out

    return read


@pytest.mark.parametrize("speed", [0.01, 1, 5000])
def test_frames_that_touch_the_edges_of_their_windows_pass(write, read, speed):
    sends = [(-0.3, STATION), (0.09, STATION), (0.1, CLIENT), (0.105, CLIENT), (0.495, OTHER), (0.5, STATION)]
    status, report = read(write(*sends, speed=speed))
    assert (status, report["audited"], report["faults"]) == (0, 6, 0)
    airtimes_s = {row["sender"]: row["airtime_s"] for row in report["senders"]}
    assert airtimes_s == pytest.approx({STATION: 0.03, CLIENT: 0.01, OTHER: 0.005})


@pytest.mark.parametrize(
    ("send", "fault"),
    [
        ((0.55, CLIENT), "5 ms of it lies outside a silence"),
        ((0.496, CLIENT), "1 ms of it lies outside a silence"),
        ((0.098, CLIENT), "2 ms of it lies outside a silence"),
        ((-1.0, CLIENT), "5 ms of it lies outside a silence"),
        ((0.3, STATION), "10 ms of it lies outside a segment"),
        ((1.09001, STATION), "0.01 ms of it lies outside a segment"),
        ((0.202, OTHER), "overlaps the sender's last frame by 3 ms"),
    ],
)
def test_a_frame_that_breaks_a_rule_is_flagged(write, read, send, fault):
    path = write((0.2, OTHER), send, speed=2)
    status, report = read(path)
    [flagged] = report["first_faults"]
    assert (status, flagged["frame"], flagged["sender"]) == (3, 2, send[1])
    assert fault in flagged["fault"]
    assert fault in read(path, as_json=False)[1]


def test_a_channel_without_silences_is_all_its_broadcasters(write, read):
    path = write((7.0, "satellite"), (8.0, STATION), interface="sat0", name="satellite.pcapng")
    assert [fault["sender"] for fault in read(path)[1]["first_faults"]] == [STATION]


def test_a_channel_without_a_station_is_all_its_clients(write, read):
    status, report = read(write((-1.0, "bare-1"), (3.0, "bare-1"), name="radio-bare.pcapng"))
    assert (status, report["audited"]) == (0, 2)


def test_a_client_that_takes_the_stations_addresses_is_still_itself(write, read):
    station = make_plan(SCENARIO).sites[STATION].ports["radio0"]
    disguised = Ether(src=station.mac.hex(":"), dst="ff:ff:ff:ff:ff:ff") / IP(src=station.address) / ICMP()
    assert read(write((0.01, CLIENT, bytes(disguised))))[1]["first_faults"][0]["sender"] == CLIENT


def test_every_kind_of_packet_is_decoded_and_built(write, read):
    packets = list(map(sample, wire.KINDS))
    frames = [bytes(datagram(wire.encode(packet))) for packet in packets]
    path = write(*[(0.2 + place / 100, CLIENT, frame) for place, frame in enumerate([*frames, FRAME, b"x"])])
    listed = read(path, frames=True)[1]
    assert [entry["kind"] for entry in listed[:-1]] == [*(kind.__name__ for kind in wire.KINDS), "malformed"]
    assert listed[0]["values"]["payload"] == "78797a"
    for packet, frame, heard in zip(packets, frames, rdpcap(str(path), len(frames)), strict=True):
        assert heard[Skyhop].values == packet._asdict()
        assert bytes(datagram(Skyhop(kind=type(packet).__name__, values=packet._asdict()))) == frame


@pytest.mark.needs("tshark", "mergecap")
def test_wireshark_reads_the_senders_and_times_and_its_output_can_still_be_audited(write, read, tmp_path):
    write((0.2, "bare-1"), name="radio-bare.pcapng").rename(tmp_path / "bare")
    path, merged = write((0.05, STATION), (0.56, CLIENT), speed=2), tmp_path / "merged"
    subprocess.run(["mergecap", "-w", merged, path, tmp_path / "bare"], check=True)
    fields = ["-T", "fields", "-e", "frame.interface_name", "-e", "frame.time_epoch", "-e", "udp.dstport"]
    shown = subprocess.run(["tshark", "-r", path, *fields], capture_output=True, text=True, check=True)
    assert shown.stdout == f"{STATION}\t1700000000.025000000\t7702\n{CLIENT}\t1700000000.280000000\t7702\n"
    status, report = read(merged)
    assert (status, report["audited"], report["faults"]) == (3, 3, 1)


@pytest.mark.parametrize("options", [{}, {"endianness": ">"}, {"nano": True}, {"gz": True}])
def test_a_plain_capture_is_decoded_and_said_to_be_unaudited(read, tmp_path, options):
    frames = [datagram(wire.encode(sample(wire.Block))), headers("10.2.0.5") / ICMP()]
    frames[0].time, frames[1].time = 100.25, 101.75
    wrpcap(str(tmp_path / "plain"), frames, **options)
    status, report = read(tmp_path / "plain")
    assert (status, report["audited"], report["span_s"]) == (0, 0, 1.5)
    kinds = {row["sender"]: row["kinds"] for row in report["senders"]}
    assert kinds == {"10.2.0.9": {"Block": 1}, "10.2.0.5": {"ICMP": 1}}
    assert "not audited" in read(tmp_path / "plain", as_json=False)[1]


def test_a_capture_on_any_interface_is_decoded(read, tmp_path):
    wrpcap(str(tmp_path / "any"), [CookedLinux() / datagram(wire.encode(sample(wire.Beacon)))[IP]])
    assert read(tmp_path / "any")[1]["senders"][0]["kinds"] == {"Beacon": 1}


def test_a_file_that_is_cut_short_gives_its_whole_frames_and_an_error(write, capsys):
    path = write((0.01, STATION), (0.02, STATION), (0.03, STATION))
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="cut short after frame 2"):
        dissect(path, False, True)
    assert json.loads(capsys.readouterr().out)["frames"] == 2


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: b"version: 1\n", "is not a pcap"),
        (lambda data: data[:-1] + b"\x01", "damaged before its first frame"),
        (lambda data: gzip.compress(data)[:-30], "cut short"),
        (lambda data: data.replace(b'"skyhop": 1', b'"skyhop": 9'), "upgrade Skyhop"),
        (lambda data: data.replace(b'"speed": 1.0', b'"speed": 0.0'), "rules cannot be read"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(write, spoil, message):
    path = write((0.01, STATION))
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match=f"{path.name} .*{message}"):
        dissect(path)


def test_random_damage_ends_in_a_report_or_a_message(write):
    path = write((0.01, STATION, bytes(datagram(wire.encode(sample(wire.Block))))), (0.2, CLIENT, FRAME[:60]))
    whole, draw, endings = path.read_bytes(), random.Random(1), set()
    for _ in range(300):
        data = bytearray(whole)
        data[draw.randrange(len(data))] = draw.randrange(256)
        path.write_bytes(data)
        with pytest.raises((InputError, typer.Exit)) as ending:
            dissect(path, False, True)
        endings.add(issubclass(ending.type, InputError))
    assert endings == {True, False}


def test_a_file_that_was_never_closed_is_whole(tmp_path, read):
    plan = make_plan(SCENARIO)
    captures = Captures(tmp_path, plan, EPOCH_S)
    for place in range(70):
        captures.tap(0.1 + place * 0.005, 0, plan.sites[CLIENT].ports["radio0"], FRAME)
    assert 0 < read(tmp_path / RADIO)[1]["frames"] < 70
    captures.flush()
    assert read(tmp_path / RADIO)[1]["frames"] == 70
    captures.close()


def test_a_full_disk_is_reported_with_the_remedy(tmp_path):
    (tmp_path / RADIO).symlink_to("/dev/full")
    with pytest.raises(SkyhopError, match=r"No space left.*--pcap"):
        Captures(tmp_path, make_plan(SCENARIO), EPOCH_S)

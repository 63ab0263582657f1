"""The daemons as a user starts them, each in a network namespace on one plain bridge."""

import json
import signal
import sys

import pytest
from lan import Lan, until
from runs import command, write_files

pytestmark = pytest.mark.needs("namespaces", "nsenter", "curl")

SNIFFER = """
import json, socket, struct, sys
from skyhop.protocol.wire import decode
sock = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(3))
sock.setsockopt(socket.SOL_SOCKET, 35, 1)  # SO_TIMESTAMPNS
sock.bind(("lan", 3))
while True:
    data, stamp, _, address = sock.recvmsg(2000, 99)
    if address[1] == 0x800 and data[9] == 17 and data[22:24] == (7702).to_bytes(2):
        seconds, nanoseconds = struct.unpack("ll", stamp[0][2])
        print(json.dumps([seconds + nanoseconds / 1e9, type(decode(data[28:])).__name__]), flush=True)
"""


def test_files_cross_a_plain_bridge_and_follow_their_directory_through_a_restart(tmp_path):
    served, key = write_files(tmp_path / "served", [0, 900, *[6000] * 10]), tmp_path / "key"
    satellite = ["satellite", served, "--key", key, "--store", tmp_path / "snapshots", "--repair", "20%"]
    with Lan(tmp_path, ["sky", "station", "near", "far", "direct"]) as lan:
        nodes = {"sky": lan.node("sky", *satellite)}
        until(lambda: "--key" in lan.log("sky"))
        digits = lan.log("sky").split("--key ")[1][:64]
        timetable = ["--rate", "3mbit", "--segment", "100ms", "--silence", "100ms"]
        (counts := tmp_path / "counts.csv").write_text("url,hits\n/file-1.bin,2\n/file-2.bin,1\n")
        station = ["station", "--key", f"{key}.pub", "--counts", counts, *timetable]
        nodes["station"] = lan.node("station", *station)
        nodes["near"] = lan.node(
            "near", "client", "--key", digits, "--name", "near", "--store", tmp_path / "s"
        )
        nodes["far"] = lan.node("far", "client", "--key", digits, "--name", "far", "--cache", "0")
        nodes["direct"] = lan.node("direct", "client", "--key", digits, "--direct", "--policy", "lru")
        until(lambda: all("has 12 items" in lan.log(host) for host in ("near", "far", "direct")))
        assert [lan.get("direct", "file-0.bin")[:2] for _ in range(2)] == [(200, "satellite"), (200, "cache")]
        lan.start("bridge", sys.executable, "-c", SNIFFER)
        until(lambda: "Beacon" in lan.log("bridge"))
        sources = set()
        for host in ("near", "far"):
            for path in served.iterdir():
                status, source, version, body = lan.get(host, path.name)
                assert (status, body) == (200, path.read_bytes())
                sources.add(source)
        assert sources >= {"peer", "station"}
        assert lan.get("far", "none")[0] == 404

        nodes["sky"].kill()
        nodes["sky"].wait()
        (served / "file-1.bin").write_text("changed")
        nodes["sky"] = lan.node("sky", *satellite)
        until(lambda: lan.get("near", "file-1.bin")[3] == b"changed")
        assert lan.get("near", "file-1.bin")[2] > version
        (served / "file-1.bin").rename(served / "moved")
        until(lambda: (lan.get("near", "file-1.bin")[0], lan.get("near", "moved")[3]) == (404, b"changed"))

        for process in nodes.values():
            process.send_signal(signal.SIGTERM)
        assert [process.wait(30) for process in nodes.values()] == [0] * 5
        assert all("counters:" in lan.log(host) and "Traceback" not in lan.log(host) for host in nodes)
    frames = list(map(json.loads, lan.log("bridge").splitlines()))
    opened_s = next(time_s for time_s, kind in frames if kind == "Beacon") - 0.01  # a beacon may be so late
    for kinds, silent in (({"Block"}, False), ({"Hello", "Query", "Reply"}, True)):
        in_turn = [((at - opened_s) % 0.2 > 0.105) == silent for at, kind in frames if kind in kinds]
        assert sum(in_turn) > 0.8 * len(in_turn)


@pytest.mark.parametrize(
    ("interface", "key", "message"), [("nosuch0", "../key", "no interface"), ("lo", "key", "would be sent")]
)
def test_a_satellite_refuses_a_wrong_interface_and_a_key_among_its_files(tmp_path, interface, key, message):
    served = write_files(tmp_path / "served", [1])
    done = command("node", "satellite", served, "-i", interface, "--key", served / key, timeout=60)
    assert (done.returncode, message in done.stderr, list(tmp_path.rglob("key*"))) == (2, True, [])

"""A user's own programs in live nodes. One testbed serves all, and the last tests read its result."""

import contextlib
import json
import signal
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

import skyhop

pytestmark = pytest.mark.needs("namespaces", "ping", "iperf3")

LOOP = "while :; do sleep 0.1; done"
PROGRAMS = {
    "cell": {"node": "row", "run": "hostname"},
    "timed": {"node": "row-1", "at": "0.5s", "run": ["echo", "$HOME; x", 3]},
    "file": {"node": "satellite", "run": "./tools/copy.sh"},
    "fails": {"node": "row-2", "run": "echo '<b>oops' >&2; exit 3"},
    "missing": {"node": "row-2", "run": ["no-such"]},
    "server": {"node": "room-2", "run": "iperf3 -s -J"},
    "ping": {"node": "room-1", "run": "ping -i 0.2 room-2"},
    "daemon": {"node": "room-1", "run": f"setsid sh -c 'trap \"echo saved >saved; exit\" TERM; {LOOP}' &"},
    "stubborn": {"node": "room-1", "run": f"trap '' TERM; {LOOP}"},
    "late": {"node": "room-1", "at": "50min", "run": "true"},
}
SCENARIO = {
    "version": 1,
    "duration": "1h",
    "catalogue": {"items": 5, "size": "500B"},
    "satellite": {"rate": "100kbit"},
    "cells": {
        "row": {
            "clients": {"count": 3},
            "mesh": {"range": "120m", "positions": [["0m", "0m"], ["100m", "0m"], ["900m", "0m"]]},
            "requests": {"rate": "5/s"},
        },
        "Solid": {"station": {"rate": "100kbit", "cache": "100%"}, "clients": {"count": 1}},
        "room": {"clients": {"count": 2}, "ipv6": True, "forwarding": True},
    },
    "events": [{"at": "0.1s", "move": {"node": "row-3", "to": ["200m", "0m"]}}],
    "programs": list(PROGRAMS.values()),
}
LISTEN = """
import socket
s = socket.socket(type=socket.SOCK_DGRAM); s.bind(("", 9000)); s.settimeout(20); print(flush=True)
print(s.recv(99).decode())
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("programs")
    (folder / "tools").mkdir()
    (folder / "tools/copy.sh").write_text("#!/bin/sh\necho made > made.txt\n")
    (folder / "s.yaml").write_text(yaml.safe_dump(SCENARIO, sort_keys=False))
    with contextlib.ExitStack() as stack:
        testbed = stack.enter_context(skyhop.Testbed(folder / "s.yaml", out=folder / "out", report=False))
        testbed.wait(0.6)
        yield SimpleNamespace(testbed=testbed, close=stack.close)


def shell(lab, node, script):
    return lab.testbed.exec(node, ["sh", "-c", script], check=True).stdout


def reaches(lab, node, other, wait_s):
    return lab.testbed.exec(node, ["ping", "-c1", "-i0.2", f"-w{wait_s}", other]).returncode == 0


def outcomes(lab, name):
    """Each with its output."""
    lab.close()
    result = lab.testbed.result
    place = list(PROGRAMS).index(name) + 1
    found = [each for each in result.summary["programs"] if each["output"].startswith(f"programs/{place}-")]
    return [SimpleNamespace(**each, path=result.folder / each["output"]) for each in found]


def test_a_node_has_its_own_name_and_finds_the_others_while_the_host_keeps_its_own(lab):
    before = socket.gethostname(), Path("/etc/hosts").read_bytes()
    script = "hostname; cat /etc/hostname; getent hosts row-2 satellite row-2.sat0 Solid-1 | cut -d' ' -f1"
    assert shell(lab, "row-1", script).split() == ["row-1"] * 2 + [
        "10.2.0.3",
        "10.1.0.1",
        "10.1.0.3",
        "10.2.0.6",
    ]
    assert (socket.gethostname(), Path("/etc/hosts").read_bytes()) == before
    assert b"row-2" not in before[1]


def test_kernel_settings_come_from_the_scenario_and_not_from_the_host(lab):
    script = "cd /proc/sys/net/ipv4; cat ip_forward conf/all/send_redirects conf/radio0/send_redirects"
    script += "; ip -6 -brief address show radio0"
    assert shell(lab, "row-1", script).split() == ["0", "0", "0"]
    forwards, *redirects, _, _, address = shell(lab, "room-1", script).split()
    assert (forwards, redirects, address) == ("1", ["0", "0"], "fe80::aff:fe02:7/64")
    assert reaches(lab, "room-2", "fe80::aff:fe02:7%radio0", 10)


@pytest.mark.parametrize(("sender", "listener"), [("satellite", "row-1"), ("Solid-station", "Solid-1")])
def test_unicast_crosses_a_one_way_channel(lab, sender, listener):
    command = lab.testbed.command(listener, [sys.executable, "-c", LISTEN])
    with subprocess.Popen(command, stdout=subprocess.PIPE) as listening:
        listening.stdout.readline()
        send = f"import socket; socket.socket(type=socket.SOCK_DGRAM).sendto(b'hi', ({listener!r}, 9000))"
        lab.testbed.exec(sender, [sys.executable, "-c", send], check=True)
        assert listening.stdout.read() == b"hi\n"


def test_a_restart_puts_back_the_settings_routes_and_neighbours(lab):
    show = (
        "ip -4 -o address; ip route; ip neighbour show nud permanent; cd /proc/sys/net/ipv4; cat conf/*/forw*"
    )
    before = shell(lab, "row-3", show)
    assert "224.0.0.0/4 dev radio0" in before and "10.1.0.1 dev sat0" in before
    spoil = "for i in radio0 sat0; do ip link set $i down; ip address flush $i; done"
    shell(lab, "row-3", f"{spoil}; echo 1 >/proc/sys/net/ipv4/ip_forward")
    lab.testbed.kill("row-3")
    assert lab.testbed.states()["row-3"] == "down"
    lab.testbed.restart("row-3")
    assert shell(lab, "row-3", show) == before


def test_a_move_changes_who_is_in_range(lab):
    testbed = lab.testbed
    assert (testbed.positions()["row-3"], testbed.positions()["room-1"]) == ((200, 0), None)
    assert reaches(lab, "row-2", "row-3", 10) and not reaches(lab, "row-1", "row-3", 1)
    testbed.move("row-3", -30, "0.04km")
    assert testbed.positions()["row-3"] == (-30, 40)
    assert reaches(lab, "row-1", "row-3", 10)
    for node, x, reason in (
        ("room-1", 5, "has no position"),
        ("row-1", "5ft", "unit"),
        ("row", 0, "no node"),
    ):
        with pytest.raises(skyhop.InputError, match=reason):
            testbed.move(node, x, 0)


def test_a_node_off_the_air_neither_sends_nor_hears(lab):
    count_frames = "cat /sys/class/net/*0/statistics/rx_packets"
    assert reaches(lab, "row-1", "row-2", 10)
    lab.testbed.set_on_air("row-2", False)
    assert lab.testbed.states()["row-2"] == "off the air"
    before = shell(lab, "row-2", count_frames)
    lab.testbed.exec("row-1", ["ping", "-c1", "-W0.1", "row-2"])
    lab.testbed.exec("row-2", ["ping", "-c3", "-i0.05", "-W0.1", "row-1"])
    assert shell(lab, "row-2", count_frames) == before
    icmp = shell(lab, "row-1", "grep Icmp: /proc/net/snmp").splitlines()
    assert dict(zip(*map(str.split, icmp), strict=True))["InEchos"] == "0"
    lab.testbed.set_on_air("row-2", True)
    assert reaches(lab, "row-2", "row-1", 10)


def test_a_command_for_a_cell_runs_in_each_client_and_gives_the_highest_status(lab):
    done = lab.testbed.exec("row", ["sh", "-c", 'n=$(hostname); printf "a\\nin $n"; exit ${n#row-}'])
    assert sorted(done.stdout.splitlines()) == [
        f"row-{n}: {text}" for n in "123" for text in ("a", f"in row-{n}")
    ]
    assert done.returncode == 3 and "exit status 2 on row-2" in done.stderr


def test_at_the_end_a_command_has_time_to_finish(lab):
    script = f"trap 'sleep 0.3; echo done; exit 9' TERM; echo; {LOOP}"
    with subprocess.Popen(
        lab.testbed.command("row-1", ["sh", "-c", script]), stdout=subprocess.PIPE
    ) as command:
        command.stdout.readline()
        lab.close()
        assert (command.stdout.read(), command.wait()) == (b"done\n", 9)


def test_programs_run_on_their_nodes_at_their_times_with_their_files(lab):
    printed = [(each.node, each.status, each.path.read_text()) for each in outcomes(lab, "cell")]
    assert printed == [(f"row-{n}", 0, f"row-{n}\n") for n in "123"]
    [timed], [file], [late] = (outcomes(lab, name) for name in ("timed", "file", "late"))
    assert timed.path.read_text() == "$HOME; x 3\n" and timed.started_s >= 0.5
    assert (file.state, (file.path.with_suffix("") / "made.txt").read_text()) == ("finished", "made\n")
    assert (late.state, late.status, late.path.read_text()) == ("not started", None, "")


def test_a_program_that_fails_is_reported(lab):
    [fails], [missing] = outcomes(lab, "fails"), outcomes(lab, "missing")
    assert (fails.state, fails.status, fails.path.read_text()) == ("failed", 3, "<b>oops\n")
    assert missing.status == 127 and "no such command" in missing.path.read_text()
    assert sum("row-2: the program" in event["what"] for event in lab.testbed.result.summary["events"]) == 2


def test_at_the_end_programs_finish_their_output_or_are_killed(lab):
    [server], [ping], [daemon], [stubborn] = (
        outcomes(lab, n) for n in ("server", "ping", "daemon", "stubborn")
    )
    assert server.state == "stopped" and "end" in json.loads(server.path.read_text())
    assert ping.state == "stopped" and "ping statistics" in ping.path.read_text()
    assert (daemon.path.with_suffix("") / "saved").read_text() == "saved\n"
    assert (stubborn.state, stubborn.status) == ("killed", 128 + signal.SIGKILL)

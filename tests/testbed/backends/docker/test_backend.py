"""Real containers. They start slowly, so one testbed serves most tests, in the order given."""

import json
import os
import signal
import socket
import subprocess
import sys
import time

import pytest
import yaml

import skyhop
from skyhop.testbed.backends.live.sysctls import node_sysctls

pytestmark = [pytest.mark.needs("docker"), pytest.mark.usefixtures("image")]

CELL = "N $x/é"
A, B, STATION = f"{CELL}-1", f"{CELL}-2", f"{CELL}-station"
LISTEN = """
import socket
s = socket.socket(type=socket.SOCK_DGRAM); s.bind(("", 9000)); s.settimeout(20); print(flush=True)
while (data := s.recv(99)) != b"end": print(data.decode())
"""
SEND = """
import socket, sys, time
s = socket.socket(type=socket.SOCK_DGRAM)
for _ in range(3): s.sendto(b"round", (sys.argv[1], 9000))
for word in b"radio", b"end": time.sleep(0.2); s.sendto(word, (sys.argv[2], 9000))
"""


def docker(*arguments):
    return subprocess.run(["docker", *arguments], capture_output=True, text=True, check=True).stdout


def made_by(run):
    label = f"--filter=label=org.skyhop.run={run}"
    return docker("ps", "-aq", label).split() + docker("network", "ls", "-q", label).split()


def until(condition, limit_s=60):
    deadline = time.monotonic() + limit_s
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.2)
    return value


class Lab:
    def __init__(self, testbed):
        self.testbed, self.run, self.open = testbed, testbed._live.id, True

    def inspect(self, node):
        labels = [f"--filter=label=org.skyhop.{label}" for label in (f"run={self.run}", f"node={node}")]
        return json.loads(docker("inspect", docker("ps", "-q", *labels).strip()))[0]

    def close(self):
        if self.open:
            self.open = False
            self.testbed.__exit__(None, None, None)


@pytest.fixture(scope="module")
def lab(image, tmp_path_factory):
    folder = tmp_path_factory.mktemp("docker")
    (folder / "files").mkdir()
    for number in range(4):
        (folder / "files" / f"{number} é.bin").write_bytes(bytes([number + 1]) * 3000)
    cell = {
        "station": {"rate": "2mbit", "segment": "20ms", "silence": "40ms"},
        "clients": {"count": 2, "policy": "none"},
        "mesh": {"rate": "20mbit", "range": "500m", "area": ["10m", "10m"]},
        "requests": {"rate": "20/s", "zipf": {"alpha": 1}},
        "ipv6": True,
    }
    (folder / "note.sh").write_text("#!/bin/sh\nhostname | tee name.txt\n")
    scenario = {
        "version": 1,
        "duration": "200s",
        "catalogue": {"directory": str(folder / "files")},
        "cells": {CELL: cell},
        "programs": [
            {"node": CELL, "run": "./note.sh", "files": {"note.sh": str(folder / "note.sh")}},
            {"node": B, "run": ["no-such"]},
            {"node": B, "run": ["ping", "n-x-station--0"]},
            {"node": A, "run": "sleep 999"},
        ],
    }
    lab = Lab(skyhop.Testbed(scenario, backend="docker", out=folder / "out", pcap=True).__enter__())
    yield lab
    lab.close()


def test_containers_have_no_privilege_mount_or_published_port(lab):
    *containers, network = json.loads(docker("inspect", *made_by(lab.run)))
    assert len(containers) == 3 + 2
    assert network["Internal"]
    for container in containers:
        host = container["HostConfig"]
        assert not (host["Privileged"] or host["PidMode"] or host["PortBindings"] or container["Mounts"])
        assert (host["NetworkMode"], host["CapDrop"]) == (network["Name"], ["ALL"])
        assert {name.removeprefix("CAP_") for name in host["CapAdd"] or []} <= {"NET_ADMIN", "NET_RAW"}


def test_a_node_hears_another_by_radio_and_not_round_the_arbiter(lab):
    testbed = lab.testbed
    with subprocess.Popen(testbed.command(B, ["python", "-c", LISTEN]), stdout=subprocess.PIPE) as listener:
        listener.stdout.readline()
        (network,) = lab.inspect(B)["NetworkSettings"]["Networks"].values()
        testbed.exec(A, ["python", "-c", SEND, network["IPAddress"], testbed.address(B)], check=True)
        assert listener.stdout.read().split() == [b"radio"]


def test_tcp_crosses_the_tunnels_in_full_frames(lab):
    testbed = lab.testbed
    server = testbed.command(B, ["iperf3", "--server", "--one-off", "--forceflush"])
    with subprocess.Popen(server, stdout=subprocess.PIPE) as listener:
        listener.stdout.readline()
        client = testbed.exec(A, ["iperf3", "--client", testbed.address(B), "--time=1", "--json"], timeout=30)
        listener.communicate()
    report = json.loads(client.stdout)
    assert report["start"]["tcp_mss_default"] == 1500 - 52
    assert report["end"]["sum_received"]["bits_per_second"] > 0.1 * 20e6


def test_a_command_gets_the_signal_and_gives_its_status(lab):
    script = "trap 'exit 7' TERM; echo; sleep 30 >/dev/null 2>&1 & wait"
    with subprocess.Popen(lab.testbed.command(A, ["sh", "-c", script]), stdout=subprocess.PIPE) as command:
        command.stdout.readline()
        command.terminate()
        assert command.wait(20) == 7


def test_a_node_has_the_kernel_settings_that_netns_gives_it_and_a_restart_mends_its_routes(lab):
    testbed = lab.testbed
    plan, show = testbed._live.plan, ["sh", "-c", "ip route; ip neighbour show nud permanent"]
    wanted = node_sysctls(plan, plan.site(B), ("radio0",))
    found = testbed.exec(B, ["cat", *(f"/proc/sys/{name}" for name in wanted)], check=True).stdout
    assert dict(zip(wanted, found.replace("\t", " ").splitlines(), strict=True)) == wanted
    before = testbed.exec(STATION, show).stdout
    assert "224.0.0.0/4" in before and before.count("PERMANENT") == 2
    testbed.exec(STATION, ["sh", "-c", "ip link set radio0 down; ip link set radio0 up"], check=True)
    testbed.restart(STATION)
    assert testbed.exec(STATION, show).stdout == before


def test_a_killed_container_is_named_and_the_others_carry_on_through_broker_deaths(lab):
    testbed = lab.testbed
    testbed.set_link(A, delay="80ms")
    docker("kill", lab.inspect(A)["Id"], lab.inspect("broker")["Id"])
    until(lambda: testbed._live.measurements.problems)
    killed_s = testbed.now
    testbed.restart(A)
    back_s = testbed.now
    ping = testbed.exec(B, ["ping", "-c1", "-s1472", "-Mdo", testbed.address(A)], check=True)
    assert float(ping.stdout.split("time=")[1].split()[0]) >= 80
    testbed.kill("broker")
    testbed.restart(STATION)
    testbed.wait(testbed.now + 1)
    lab.close()

    result = testbed.result
    assert result.summary["problems"][0].startswith(f"{A} was killed with its container")
    assert not [problem for problem in result.summary["problems"] if B in problem or "differ" in problem]
    rows = {node: [row for row in result.requests() if row["node"] == node] for node in (A, B)}
    assert all(row["latency_s"] for row in rows[B])
    assert any(killed_s < float(row["issued_s"]) < back_s for row in rows[B])
    assert any(float(row["issued_s"]) > back_s and row["latency_s"] for row in rows[A])
    assert (result.folder / "logs/broker.log").read_text().count("running") == 3


def test_programs_leave_their_status_output_and_files(lab):
    lab.close()
    folder, programs = lab.testbed.folder, lab.testbed.result.summary["programs"]
    ends = [("finished", 0), ("finished", 0), ("failed", 127), ("stopped", 0), ("failed", None)]
    assert [(each["state"], each["status"]) for each in programs] == ends  # the last, with its container
    _, note, missing, ping, _ = (folder / each["output"] for each in programs)
    assert note.read_text() == (note.with_suffix("") / "name.txt").read_text() == "n-x-2--2\n"
    assert "no such command" in missing.read_text()
    assert "from n-x-station--0 (10.2.0.1)" in ping.read_text() and "ping statistics" in ping.read_text()


def test_closing_leaves_the_captures_and_logs_and_nothing_in_the_engine(lab):
    lab.close()
    folder = lab.testbed.folder
    (capture,) = folder.glob("*.pcapng")
    assert capture.stat().st_uid == os.getuid()
    assert bytes([4]) * 1000 in capture.read_bytes()
    assert sum("is ready" in log.read_text() for log in folder.glob("logs/*")) == 3
    assert made_by(lab.run) == []


@pytest.mark.needs("mosquitto")
def test_an_uplink_runs_over_an_outside_broker_and_nothing_outlives_a_killed_launcher(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    cell = {
        "clients": {"count": 1, "cache": 2},
        "uplink": {"policy": "st1"},
        "requests": {"rate": "20/s", "zipf": {"alpha": 1}},
    }
    scenario = {
        "version": 1,
        "duration": "99s",
        "catalogue": {"items": 4, "size": "1kB"},
        "cells": {"c": cell},
    }
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(scenario))
    log = tmp_path / "mosquitto.log"
    with log.open("w") as file:
        broker = subprocess.Popen(["mosquitto", "-v", "-p", str(port)], stderr=file, stdout=file)
    arguments = ["run", "s.yaml", "--backend=docker", f"--broker=127.0.0.1:{port}"]
    launcher = subprocess.Popen([sys.executable, "-m", "skyhop", *arguments], cwd=tmp_path)
    try:
        answer = until(lambda: [each for each in log.read_text().split("'") if "/uplink/client/" in each])
        run = answer[0].split("skyhop/")[1].split("/")[0]
        until(lambda: f"'skyhop/{run}/uplink/client/c-1'" in log.read_text())
        assert len(made_by(run)) == 2 + 2 + 1
        launcher.send_signal(signal.SIGKILL)
        until(lambda: not made_by(run))
    finally:
        for process in (launcher, broker):
            process.kill()
            process.wait()

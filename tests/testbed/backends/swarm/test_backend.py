"""A swarm of three private engines. It starts slowly, so one serves every test, in the order given."""

import contextlib
import csv
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from runs import SCENARIOS, TINY, command
from swarm_rig import PrivateSwarm, run, until

import skyhop
from skyhop.errors import SkyhopError
from skyhop.testbed.backends.docker.engine import image_name
from skyhop.testbed.capture.reader import CaptureFile

pytestmark = pytest.mark.needs("root", "docker", "dockerd", "iptables")

OURS = "--filter=label=org.skyhop.run"
UPLINK_DELAY_S = 0.2
LAB = TINY | {
    "duration": "600s",
    "satellite": {"rate": "200kbit"},
    "cells": {
        "north": {
            "host": "host2",
            "station": {"rate": "400kbit", "cache": 3, "segment": "50ms", "silence": "50ms"},
            "clients": {"count": 2},
            "requests": {"rate": "20/s"},
        },
        "Far é": {
            "host": "host3",
            "clients": {"count": 1},
            "uplink": {"policy": "pull", "link": {"delay": f"{UPLINK_DELAY_S}s"}},
            "requests": {"rate": "20/s", "deadline": "10ms"},
        },
    },
    "programs": [{"node": "north-2", "run": "hostname | tee name.txt"}],
}


def own_engines_state():
    environment = {key: value for key, value in os.environ.items() if key != "DOCKER_HOST"}
    return run("docker", "info", "--format={{.Swarm.LocalNodeState}} {{.Swarm.NodeID}}", env=environment)


@pytest.fixture(scope="module")
def swarm():
    if subprocess.run(["docker", "image", "inspect", image_name()], capture_output=True).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs the image; see docs/guide/docker.md")
    before = own_engines_state()
    with PrivateSwarm(3) as swarm, pytest.MonkeyPatch.context() as patch:
        patch.setenv("DOCKER_HOST", swarm.manager.url)
        yield swarm
        assert own_engines_state() == before
    assert not swarm.folder.exists()


def containers(hosts):
    return [name for host in hosts for name in host.docker("ps", "--format={{.Names}}", OURS).split()]


def leftovers(swarm):
    listings = (swarm.manager.docker(kind, "ls", "--quiet", OURS) for kind in ("service", "network"))
    return " ".join(listings).split() + containers([swarm.manager])


def rows(result):
    with (result.folder / "requests.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="class")
def closing():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture(scope="class")
def lab(swarm, closing, tmp_path_factory):
    closing.enter_context(swarm.hosts[1].clock_ahead(2))
    closing.enter_context(swarm.hosts[2].delayed(0.04))
    out = tmp_path_factory.mktemp("swarm")
    return closing.enter_context(skyhop.Testbed(LAB, backend="swarm", out=out, pcap=True, report=False))


class TestALabWithAClockTwoSecondsOffAndADistantHost:
    def test_nothing_is_published_or_privileged_and_the_manager_holds_no_password(self, swarm, lab):
        docker = swarm.manager.docker
        text = docker("service", "inspect", *docker("service", "ls", "--quiet").split())
        [network] = json.loads(docker("network", "inspect", docker("network", "ls", "--quiet", OURS)))
        assert (network["Internal"], network["Driver"]) == (True, "overlay")
        assert lab._live.backend._broker.password not in text
        services = json.loads(text)
        assert len(services) == len(lab.nodes) + 3 + 1
        for service in services:
            spec = service["Spec"]["TaskTemplate"]["ContainerSpec"]
            assert not (service["Endpoint"].get("Ports") or spec.get("Mounts") or spec.get("Env"))
            assert set(spec.get("CapabilityAdd", [])) <= {"CAP_NET_ADMIN", "CAP_NET_RAW"}

    def test_exec_and_link_work_on_a_worker(self, lab):
        assert lab.exec("north-1", ["sh", "-c", "cat; hostname"], input="on ").stdout == "on north-1\n"
        assert lab.set_link("north-2", delay="300ms")[0]["delay_s"] == pytest.approx(0.3)
        pinged = lab.exec("north-1", ["ping", "-c", "1", "-W", "20", "north-2"], check=True)
        assert float(pinged.stdout.partition("time=")[2].split()[0]) >= 300
        lab.reset_link("north-2")

    def test_a_satellite_off_the_air_is_heard_on_no_host(self, lab):
        def heard(node):
            return int(lab.exec(node, ["cat", "/sys/class/net/sat0/statistics/rx_packets"]).stdout)

        lab.set_on_air("satellite", False)
        lab.wait(lab.now + 0.5)  # for frames on their way
        before = [heard("north-station"), heard("Far é-1")]
        lab.wait(lab.now + 0.3)  # the time of seven frames
        assert [heard("north-station"), heard("Far é-1")] == before
        lab.set_on_air("satellite", True)
        until(lambda: heard("Far é-1") > before[1])

    def test_a_node_comes_back_after_a_kill_of_its_process_or_of_its_container(self, swarm, lab):
        lab.kill("north-1")
        worker = swarm.hosts[1]
        worker.docker("kill", worker.docker("ps", "--quiet", "--filter=label=org.skyhop.node=north-1"))
        until(lambda: lab._live.backend._containers["north-1"].gone)
        lab.restart("north-1")
        item = lab.exec("north-1", ["curl", "-sf", "-m", "30", "localhost:8080/"], check=True)
        assert item.stdout

    def test_the_result_holds_and_names_the_hosts(self, swarm, lab, closing):
        closing.close()
        summary, hosts = lab.result.summary, lab.result.summary["hosts"]
        assert {name: host["nodes"] for name, host in hosts.items()} == {
            "host1": ["satellite"],
            "host2": ["north-station", "north-1", "north-2"],
            "host3": ["Far é-1"],
        }
        assert [host["clock_offset_s"] for host in hosts.values()] == pytest.approx([0, 2, 0], abs=0.05)
        assert 0.08 <= hosts["host3"]["round_trip_s"] < 0.12
        assert not [row for row in rows(lab.result) if row["node"] != "north-1" and not row["latency_s"]]
        assert (lab.folder / summary["programs"][0]["output"]).read_text() == "north-2\n"
        assert (lab.folder / "programs/1-north-2/name.txt").read_text() == "north-2\n"
        assert leftovers(swarm) == []

    def test_the_real_round_trip_is_taken_out_of_the_uplinks_delay(self, lab):
        latencies, answered_s = [], {}
        for row in rows(lab.result):
            if row["node"] == "Far é-1":
                issued_s, latency_s = float(row["issued_s"]), float(row["latency_s"])
                alone = issued_s > answered_s.get(row["item"], 0)  # the others share a read that is under way
                latencies += [latency_s] if alone and row["source"] == "uplink" else []
                answered_s[row["item"]] = issued_s + latency_s
        assert UPLINK_DELAY_S - 0.02 < sorted(latencies)[len(latencies) // 4] < UPLINK_DELAY_S + 0.06

    def test_each_channel_has_one_capture_and_all_are_on_one_clock(self, lab):
        senders, last_ns = {}, []
        for path in lab.folder.glob("*.pcapng"):
            frames = list(CaptureFile(path))
            senders[path.stem] = {frame.sender.name for frame in frames}
            last_ns += [frames[-1].stamp_ns] if path.stem in ("satellite", "radio-north") else []
        assert (senders["satellite"], senders["uplink"]) == ({"satellite"}, {"satellite", "Far é-1"})
        assert senders["radio-north"] == {"north-station", "north-1", "north-2"}
        assert abs(last_ns[0] - last_ns[1]) < 1e9


def test_three_cells_run_on_three_hosts_in_a_container_each(swarm, tmp_path):
    changes = {"containers": "cell", "warmup": "2s", "duration": "3s"}
    scenario = SCENARIOS / "three-cells.yaml"
    with skyhop.Testbed(scenario, backend="swarm", out=tmp_path, changes=changes, report=False) as lab:
        assert [len(containers([host])) for host in swarm.hosts] == [4, 1, 1]  # hub, broker and satellite too
        looks = "hostname; ls /sys/class/net; cat /proc/$$/comm; test -w /proc/sys/net/ipv4/ip_forward"
        status = lab.exec("east-1", ["sh", "-c", f"{looks} || unshare --net true"])
        assert (status.stdout.split(), status.returncode) == (["east-1", "lo", "radio0", "sh"], 1)
        lab.wait()
    assert sorted(len(host["nodes"]) for host in lab.result.summary["hosts"].values()) == [9, 9, 10]
    assert lab.result.summary["requests"]["issued"] > 20
    assert lab.result.summary["requests"]["unserved"] == 0


def test_a_machine_that_is_no_manager_is_told_so(swarm, tmp_path, monkeypatch):
    monkeypatch.setenv("DOCKER_HOST", swarm.hosts[1].url)
    with pytest.raises(SkyhopError, match=r"host2 is not a swarm manager \(it is a worker\)"):
        skyhop.run(TINY, backend="swarm", out=tmp_path)


def test_a_manager_that_takes_no_containers_is_told_so(swarm, tmp_path):
    swarm.manager.docker("node", "update", "--availability=pause", "host1")
    try:
        with pytest.raises(SkyhopError, match="docker node update --availability active host1"):
            skyhop.run(TINY, backend="swarm", out=tmp_path)
    finally:
        swarm.manager.docker("node", "update", "--availability=active", "host1")


def test_a_run_and_doctor_at_once_name_a_host_without_the_image_and_a_blocked_port(swarm, tmp_path):
    with swarm.hosts[1].without_image(), swarm.hosts[2].blocking(4789), ThreadPoolExecutor() as pool:
        doctor = pool.submit(command, "doctor", "--json")
        with pytest.raises(SkyhopError, match="host2 has no Docker image"):
            skyhop.run(TINY, backend="swarm", out=tmp_path, changes={"containers": "cell"})
        found = {each["what"]: each for each in json.loads(doctor.result().stdout)}
    assert (found["swarm back end"]["detail"], found["host host1"]["ok"]) == ("1 of 3 hosts work", True)
    assert "host2 has no Docker image" in found["host host2"]["detail"]
    assert "open UDP port 4789" in found["host host3"]["detail"]
    assert leftovers(swarm) == []


def test_no_container_outlives_a_killed_launcher_even_if_its_cleanup_is_killed_too(swarm, tmp_path):
    script = f"""if True:
        import skyhop, time
        with skyhop.Testbed({TINY | {"containers": "cell"}}, backend="swarm", out={str(tmp_path)!r}) as lab:
            lab.restart("north-1")
            print(lab._live.backend._provider._cluster._clients._cleanup.pid, flush=True)
            time.sleep(200)
    """
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as launcher:
        os.kill(int(launcher.stdout.readline()), signal.SIGKILL)
        assert len(containers(swarm.hosts)) == 4
        launcher.kill()
    until(lambda: not containers(swarm.hosts))
    assert len(leftovers(swarm)) == 3 + 1  # for the next test


def test_the_next_run_removes_only_ours_and_survives_a_dead_host_and_one_cut_off(swarm, tmp_path):
    docker, earlier = swarm.manager.docker, leftovers(swarm)
    docker("network", "create", "--driver=overlay", "skyhop-run-mine")
    docker(
        "service", "create", "-d", "--no-resolve-image", "--replicas=0", "--name=skyhop-run-1", image_name()
    )
    cells = {f"on{n}": TINY["cells"]["north"] | {"host": f"host{n}"} for n in (1, 2, 3)}
    scenario = TINY | {"containers": "cell", "duration": "10s", "cells": cells}
    scenario["events"] = [{"at": "10s", "restart": "on2-1"}]
    with contextlib.ExitStack() as faults:
        lab = faults.enter_context(skyhop.Testbed(scenario, backend="swarm", out=tmp_path, report=False))
        assert not set(earlier) & set(leftovers(swarm))
        lab.wait(3)
        swarm.hosts[1].kill()
        with swarm.hosts[2].cut_off():
            lost_s = lab.now
            until(lambda: len(lab._live.measurements.problems) >= 2)
        with pytest.raises(SkyhopError, match="on3-1 is gone for the rest of the run: the host host3"):
            lab.restart("on3-1")
        with pytest.raises(SkyhopError, match="which holds that node's interfaces, is gone"):
            lab.set_link("on2-1", loss="1%")
        lab.wait()
    summary = lab.result.summary
    assert sorted(problem[:19] for problem in summary["problems"] if "--speed" not in problem) == [
        "the host host2 died",
        "the host host3 died",
    ]
    assert (summary["valid"], summary["cells"]["on1"]["requests"]["unserved"]) == (False, 0)
    for cell in ("on2", "on3"):
        served = [
            float(row["issued_s"]) for row in rows(lab.result) if cell in row["node"] and row["latency_s"]
        ]
        assert 0 < max(served) < lost_s
        assert summary["cells"][cell]["requests"]["unserved"] > 50 * (11 - lost_s) / 2
    until(lambda: not containers([swarm.hosts[2]]))
    assert leftovers(swarm) == []
    assert docker("service", "ls", "--format={{.Name}}") == "skyhop-run-1"
    assert docker("network", "ls", "--quiet", "--filter=name=skyhop-run-mine")

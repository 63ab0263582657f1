"""However a run ends, it names the cause, keeps what it measured, and leaves nothing on the host."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
import yaml
from runs import SKYHOP, TINY

import skyhop
from skyhop.testbed.backends.live import run as live_run

pytestmark = pytest.mark.needs("namespaces")


def descendants(process):
    """By process id, with each one's name."""
    found = {}
    for children in Path(f"/proc/{process}/task").glob("*/children"):
        try:
            for child in children.read_text().split():
                found |= {int(child): Path(f"/proc/{child}/comm").read_text().strip()} | descendants(child)
        except OSError:
            continue
    return found


def running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def host_network():
    devices = subprocess.run(["ip", "-brief", "link"], capture_output=True, text=True, check=True).stdout
    settings = ("net/ipv6/conf/default/disable_ipv6", "net/bridge/bridge-nf-call-iptables")
    paths = [Path("/proc/sys", setting) for setting in settings]
    ours = [line for line in devices.splitlines() if line.startswith(("port", "flood", "sat0", "radio0"))]
    return ours, sorted(Path("/run/netns").glob("*")), [path.read_text() for path in paths if path.exists()]


@pytest.fixture
def home():
    """A short path, as the broker's socket lies below it; and open to another user."""
    folder = Path(tempfile.mkdtemp())
    (folder / "tmp").mkdir()
    for path in (folder, folder / "tmp"):
        path.chmod(0o777)
    yield folder
    shutil.rmtree(folder)


def launch(home, name, changes=(), prefix=()):
    (home / f"{name}.yaml").write_text(yaml.safe_dump(TINY | dict(changes)))
    environment = os.environ | {"TMPDIR": str(home / "tmp"), "MPLCONFIGDIR": str(home / "plots")}
    arguments = [*prefix, *SKYHOP, "run", f"{name}.yaml", "--out", name]
    return subprocess.Popen(
        arguments, cwd=home, env=environment, stdout=subprocess.DEVNULL, start_new_session=True
    )


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGHUP, signal.SIGKILL])
def test_nothing_is_left_when_the_launcher_is_ended(home, ending):
    before = host_network()
    with launch(home, "out", {"warmup": "0s", "duration": "60s"}) as launcher:
        log = home / "out/logs/north-2.log"
        eventually(lambda: log.exists() and "has started" in log.read_text())
        time.sleep(1.5)
        processes = descendants(launcher.pid)
        assert {"arbiter", "broker", "satellite", "north-1", "north-2"} <= set(processes.values())
        sessions = {name: os.getsid(process) for process, name in processes.items()}
        assert len({sessions[name] for name in ("arbiter", "satellite", "north-1", "north-2")}) == 3
        assert host_network() == before
        while launcher.poll() is None and not (home / "out/summary.json").exists():  # again and again
            os.killpg(launcher.pid, ending)
            time.sleep(0.01)
    eventually(lambda: not any(map(running, processes)))
    assert host_network() == before and not list((home / "tmp").iterdir())
    if ending != signal.SIGKILL:
        summary = json.loads((home / "out/summary.json").read_text())
        assert launcher.returncode == 1 and "interrupted" in summary["problems"][0]
        assert summary["requests"]["served"] > 0


def as_nobody():
    """A command prefix. Private mounts uncover the interpreter and source if root's folders hide them."""
    steps = []
    needed = {Path(sys.base_prefix).resolve(), Path(sys.prefix).resolve(), Path(skyhop.__file__).parents[1]}
    hidden = {p: [a for a in reversed(p.parents) if not a.stat().st_mode & 1] for p in sorted(needed)}
    hidden = {path: closed[0] for path, closed in hidden.items() if closed}
    steps += ["mount -t tmpfs none /mnt"]
    steps += [f"mkdir /mnt/{n} && mount --bind '{path}' /mnt/{n}" for n, path in enumerate(hidden)]
    steps += [f"mount -t tmpfs -o mode=755 none '{folder}'" for folder in set(hidden.values())]
    steps += [f"mkdir -p '{path}' && mount --bind /mnt/{n} '{path}'" for n, path in enumerate(hidden)]
    steps += ['PATH=/usr/bin:/bin exec setpriv --reuid 65534 --regid 65534 --clear-groups "$@"']
    return ["unshare", "--mount", "sh", "-c", " && ".join(steps), "sh"]


@pytest.mark.needs("root", "setpriv")
def test_two_runs_of_an_unprivileged_user_share_a_host(home):
    lossy = {"satellite": {"rate": "400kbit", "link": {"loss": "10%", "rate": "1mbit", "delay": "5ms"}}}
    launchers = [launch(home, name, lossy, as_nobody()) for name in ("a", "b")]
    assert {launcher.wait() for launcher in launchers} <= {0, 3}
    for name in ("a", "b"):
        summary = json.loads((home / name / "summary.json").read_text())
        assert (home / name).stat().st_uid == 65534
        assert summary["requests"]["served"] == summary["requests"]["issued"] > 50
        assert summary["channels"]["satellite"]["drops"]["link"] > 0


def signal_node(name, number):
    (process,) = [process for process, found in descendants(os.getpid()).items() if found == name]
    os.kill(process, number)


@pytest.mark.parametrize(
    ("number", "how"),
    [(signal.SIGKILL, "was killed by SIGKILL"), (40, "was killed by signal 40"), (signal.SIGSTOP, "hung")],
)
def test_a_client_that_dies_or_hangs_is_named_and_the_others_go_on(tmp_path, monkeypatch, number, how):
    monkeypatch.setattr(live_run, "_QUIET_S", 2)
    with skyhop.Testbed(
        TINY, out=tmp_path, changes={"warmup": "0s", "duration": "3s"}, report=False
    ) as testbed:
        testbed.wait(1.5)
        signal_node("north-1", number)
        testbed.wait()
    sources = {(row["node"], row["source"]) for row in testbed.result.requests()}
    assert testbed.result.summary["problems"][0].startswith(f"north-1 {how}")
    assert sources == {("north-1", "satellite"), ("north-1", "unserved"), ("north-2", "satellite")}


@pytest.mark.parametrize(
    ("name", "changes", "problem"),
    [
        ("north-1", {"duration": "0.5s", "catalogue.items": 100}, "the host ran late"),
        ("broker", {"duration": "2s", "cells.north.uplink.policy": "st1"}, "broker or origin ran late"),
    ],
)
def test_a_stall_in_the_drain_or_in_the_broker_makes_the_run_not_valid(tmp_path, name, changes, problem):
    with skyhop.Testbed(TINY, out=tmp_path, changes={"warmup": "0s"} | changes, report=False) as testbed:
        testbed.wait(0.7)
        signal_node(name, signal.SIGSTOP)
        time.sleep(2)
        signal_node(name, signal.SIGCONT)
        testbed.wait()
    assert not testbed.result.valid
    assert any(
        problem in found or "the host ran late" in found for found in testbed.result.summary["problems"]
    )


def test_without_its_arbiter_a_run_fails_and_keeps_what_it_had(tmp_path):
    testbed = skyhop.Testbed(TINY, out=tmp_path, changes={"warmup": "0s", "duration": "60s"}, report=False)
    with pytest.raises(skyhop.RunFailed, match="arbiter was killed") as failure, testbed:
        testbed.wait(1.5)
        signal_node("arbiter", signal.SIGKILL)
        testbed.wait()
    assert failure.value.result.summary["requests"]["served"] > 0 and not failure.value.result.valid

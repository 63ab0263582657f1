"""The lab's commands, as a user types them."""

import contextlib
import json
import os
import pty
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.needs("namespaces")

SKYHOP = [sys.executable, "-m", "skyhop"]
SCENARIO = """
version: 1
duration: 1h
catalogue: {items: 5, size: 500B}
satellite: {rate: 200kbit}
cells:
  c:
    clients: {count: 2}
    link: {delay: 5ms}
    mesh: {range: 50m, positions: [[0m, 0m], [10m, 0m]]}
    requests: {rate: 20/s, zipf: {alpha: 1}}
"""


class User:
    def __init__(self, folder):
        self.folder = folder
        self.options = {"cwd": folder, "env": os.environ | {"XDG_RUNTIME_DIR": str(folder)}, "text": True}
        (folder / "s.yaml").write_text(SCENARIO)

    def run(self, *words, status=0, **options):
        done = subprocess.run([*SKYHOP, *words], capture_output=True, timeout=90, **self.options | options)
        assert done.returncode in (status if isinstance(status, tuple) else [status]), done.stderr
        return done

    def start(self, *words, **options):
        return subprocess.Popen([*SKYHOP, *words], **{"stdout": subprocess.PIPE, **self.options, **options})

    def json(self, *words, **options):
        return json.loads(self.run(*words, "--json", **options).stdout)

    def processes(self):
        """All that were started in this user's folder."""
        found = []
        for process in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                if (process / "cwd").readlink() == self.folder:
                    found.append(int(process.name))
        return found

    def leave(self):
        for testbed in self.json("ls") if self.processes() else []:
            self.run("down", "--name", testbed["name"], status=(0, 1, 3))


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def user(tmp_path):
    yield (user := User(tmp_path))
    user.leave()


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    user = User(tmp_path_factory.mktemp("lab"))
    assert "10.2.0.3" in user.run("up", "s.yaml", "--name", "my ../lab", "--out", "out").stdout
    yield user
    user.leave()


def test_ls_shows_the_testbed_and_its_addresses(lab):
    [testbed] = lab.json("ls")
    assert (testbed["name"], testbed["state"], testbed["backend"]) == ("my ../lab", "up", "netns")
    assert f"inet {testbed['nodes']['c-2']['radio0']}/16" in lab.run("exec", "c-2", "ip", "-4", "a").stdout


def test_ls_shows_where_a_node_was_moved_and_that_it_is_off_the_air(lab):
    lab.run("move", "c-2", "-20m", "7.5")
    lab.run("off-air", "c-2")
    rows = [line.split() for line in lab.run("ls", "--name", "my ../lab").stdout.splitlines()]
    assert ["c-2", "10.2.0.3", "10.1.0.3", "off", "the", "air", "-20.0m", "7.5m"] in rows
    lab.run("on-air", "c-2")


def test_exec_passes_input_arguments_output_and_status(lab):
    script = 'cat; echo "$1" >&2; exit 7'
    done = lab.run("exec", "c-1", "--", "sh", "-c", script, "sh", "--name $x", input="in", status=7)
    assert (done.stdout, done.stderr) == ("in", "--name $x\n")
    assert "no such command" in lab.run("exec", "c-1", "--", "no-such", status=127).stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_exec_passes_signals(lab, number):
    script = f"trap 'exit 42' {number:d}; echo ready; while :; do sleep 0.05; done"
    with lab.start("exec", "c-1", "--", "sh", "-c", script) as process:
        process.stdout.readline()
        process.send_signal(number)
        assert process.wait(20) == 42


def test_a_killed_exec_takes_its_command_along(lab):
    with lab.start("exec", "c-1", "--", "sh", "-c", "echo ready; exec sleep 100") as process:
        process.stdout.readline()
        process.kill()
        assert process.communicate(timeout=20)[0] == ""


@pytest.mark.parametrize("shell", ["sh", "bash --norc"])
def test_a_shell_on_a_terminal_survives_ctrl_c_and_gives_its_status(lab, shell):
    def expect(text):
        seen = b""
        while text not in seen:
            seen += os.read(ours, 1000)

    ours, theirs = pty.openpty()
    line = ["setsid", "--ctty", "--wait", *SKYHOP, "exec", "c-1", "--", *shell.split()]
    with subprocess.Popen(line, stdin=theirs, stdout=theirs, stderr=theirs, **lab.options) as process:
        os.close(theirs)
        os.write(ours, b"sh -c 'test -t 0 && echo $((6 * 7))s; exec sleep 100'\n")
        expect(b"42s")
        os.write(ours, b"\x03")
        expect(b"# ")
        os.write(ours, b"exit 5\n")
        assert process.wait(20) == 5
    os.close(ours)


def test_link_changes_only_what_is_given_and_refuses_what_cannot_be(lab):
    table = lab.run("link", "set", "c-1", "--loss", "0.01%", "--rate", "1mbit").stdout
    assert ["c-1", "radio0", "rate", "1", "Mbit/s", "tbf"] in [line.split() for line in table.splitlines()]
    assert "jitter" in lab.run("link", "set", "c-1", "--jitter", "9ms", "--loss", "5%", status=2).stderr
    [link] = lab.json("link", "show", "c-1")
    assert (link["delay_s"], link["loss"], link["rate_bps"]) == (0.005, 0.0001, 1e6)
    assert [list(link["mechanisms"]) for link in lab.json("link", "reset", "c")] == [["delay"]] * 2


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (["exec", "c-3", "--", "true"], "no node 'c-3'"),
        (["link", "show", "c-1", "-i", "up0"], "has no up0"),
        (["up", "s.yaml", "--name", "my ../lab"], "another --name"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(lab, words, remedy):
    [line] = lab.run(*words, status=2).stderr.splitlines()
    assert remedy in line


def test_down_writes_the_results_and_leaves_nothing_even_with_a_suspended_exec(user):
    three = ["--set", "cells.c.clients.count=3", "--set", "cells.c.mesh={}"]
    user.run("up", "s.yaml", "--out", "out", "--seed", "9", *three)
    user.run("kill", "c-3")
    user.run("restart", "c-3")
    with user.start("exec", "c-1", "--", "sh", "-c", "echo ready; exec sleep 100") as suspended:
        suspended.stdout.readline()
        suspended.send_signal(signal.SIGSTOP)
        try:
            assert "mean latency" in user.run("down", status=(0, 3)).stdout
        finally:
            suspended.send_signal(signal.SIGCONT)
        assert suspended.wait(20) == 128 + signal.SIGTERM
    summary = json.loads((user.folder / "out/summary.json").read_text())
    assert summary["seed"] == 9
    assert summary["requests"]["served"] > 0
    assert "restart c-3" in str(summary["events"])
    eventually(lambda: not user.processes())


def test_a_killed_launcher_leaves_nothing_and_frees_its_name(user):
    user.run("up", "s.yaml", "--out", "first")
    os.kill(user.json("ls")[0]["process"], signal.SIGKILL)
    eventually(lambda: not user.processes())
    assert "is not empty" in user.run("up", "s.yaml", "--out", "first", status=2).stderr
    assert not user.processes()


def test_a_start_that_fails_gives_one_line_and_status_1(user):
    (user.folder / "policy.py").write_text(
        "import os, skyhop\n"
        "from skyhop.client.policies.lru import Lru\n"
        "if os.getpid() == 1: os._exit(1)\n"  # only in the testbed's own first process
    )
    changes = ["--set", "cells.c.clients.cache=2", "--set", "cells.c.clients.policy=policy.py:Lru"]
    needs, line = user.run("up", "s.yaml", *changes, status=1).stderr.splitlines()
    assert "the run needs" in needs
    assert "fabric.log" in line
    assert not user.processes()


def test_a_launcher_does_not_outlive_an_up_that_is_killed(user):
    with user.start("up", "s.yaml", "--out", "out") as up:
        eventually((user.folder / "out/logs/fabric.log").exists)
        up.kill()
    eventually(lambda: not user.processes())

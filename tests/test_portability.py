"""`sim` runs on any system, and nothing but repair symbols needs raptorq, which has few wheels."""

import json
import subprocess
import sys

import pytest

SCENARIO = """
version: 1
duration: 2s
catalogue: {items: 5, size: 2kB}
satellite: {rate: 1mbit, link: {delay: 20ms, loss: 1%}}
cells:
  north:
    station: {rate: 1mbit, cache: 5, segment: 100ms, silence: 50ms}
    clients: {count: 2, cache: 3, policy: hrw}
    requests: {rate: 5/s, zipf: {alpha: 0.8}}
"""

# The standard library and the dependencies may look at the system. Skyhop's own code then finds another.
ELSEWHERE = """
import builtins, os, socket, sys, time
import asyncio, numpy, pydantic, rich.console, subprocess, typer

def load(name, globals=None, *rest, real=builtins.__import__, **options):
    if name in {modules!r} and (globals or dict()).get("__name__", "").startswith("skyhop"):
        raise ModuleNotFoundError(name)
    return real(name, globals, *rest, **options)

builtins.__import__ = load
sys.modules.update(dict.fromkeys({absent!r}))
for module, names in {attributes!r}.items():
    for name in names.split():
        vars(sys.modules[module]).pop(name, None)
from skyhop.testbed.cli import main
main()
"""
LINUX_ONLY = {
    "os": "sched_getaffinity sched_setaffinity pidfd_open eventfd memfd_create posix_fallocate O_PATH",
    "socket": "AF_PACKET AF_NETLINK SOCK_NONBLOCK SOCK_CLOEXEC SO_BINDTODEVICE SO_PEERCRED CMSG_SPACE",
    "time": "CLOCK_BOOTTIME",
}
UNIX_ONLY = ["fcntl", "resource", "pwd", "grp", "termios", "uvloop"]


def skyhop(folder, *arguments, modules=(), absent=(), attributes=None):
    code = ELSEWHERE.format(modules=modules, absent=absent, attributes=attributes or {})
    return subprocess.run(
        [sys.executable, "-c", code, *arguments], cwd=folder, capture_output=True, text=True
    )


def test_sim_needs_nothing_of_linux_and_no_raptorq(tmp_path):
    (tmp_path / "s.yaml").write_text(SCENARIO)
    arguments = ["run", "s.yaml", "--backend", "sim", "--out", "out"]
    done = skyhop(
        tmp_path, *arguments, modules=UNIX_ONLY, absent=["raptorq", "matplotlib"], attributes=LINUX_ONLY
    )
    assert done.returncode == 0, done.stderr
    requests = json.loads((tmp_path / "out/summary.json").read_text())["requests"]
    assert requests["served"] == requests["issued"] > 0


@pytest.mark.needs("namespaces")
@pytest.mark.parametrize(
    ("setting", "module", "extra"),
    [
        ("cells.north.clients.gateway=8080", "aiohttp.web", "web"),
        ("catalogue.repair=20%", "raptorq", "coding"),
    ],
)
def test_a_missing_extra_is_named_before_any_node_starts(tmp_path, setting, module, extra):
    (tmp_path / "s.yaml").write_text(SCENARIO)
    done = skyhop(
        tmp_path, "run", "s.yaml", "--backend", "netns", "--out", "out", "--set", setting, absent=[module]
    )
    assert (done.returncode, f"skyhop[{extra}]" in done.stderr) == (1, True)
    assert list(tmp_path.rglob("*.log")) == []

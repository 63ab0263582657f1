"""Seeded property tests, and the `needs` marker."""

import functools
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

# A shell's background job ignores these, and so would every process that the tests start.
signal.signal(signal.SIGINT, signal.default_int_handler)
for name in {"SIGHUP", "SIGQUIT"} & set(dir(signal)):
    signal.signal(getattr(signal, name), signal.SIG_DFL)

PROBES = {
    "namespaces": ["unshare", "--user", "--map-root-user", "--net", "ip", "link", "add", "type", "veth"],
    "docker": ["docker", "info"],
}


@functools.cache
def available(thing):
    """`namespaces`, `docker` and `root` are probed; anything else is a program on the PATH."""
    if thing == "root":
        return os.geteuid() == 0
    if thing not in PROBES:
        return shutil.which(thing) is not None
    command = PROBES[thing]
    return shutil.which(command[0]) and subprocess.run(command, capture_output=True).returncode == 0


def pytest_runtest_setup(item):
    for marker in item.iter_markers("needs"):
        for thing in marker.args:
            if not available(thing):
                (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {thing}")


@pytest.fixture(scope="session")
def shared():
    """Papers and public data that lie beside some checkouts. No test of behaviour depends on them."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the ../shared folder of public data")
    return folder

"""What a user is told when Docker cannot serve, with a script in place of the `docker` command."""

import subprocess
import sys
import time

import pytest

import skyhop

SCENARIO = {
    "version": 1,
    "duration": "1s",
    "catalogue": {"items": 2, "size": "1kB"},
    "satellite": {"rate": "1mbit"},
    "cells": {"c": {"clients": {"count": 1}, "requests": {"rate": "1/s", "zipf": {"alpha": 1}}}},
}


def refusal(tmp_path, monkeypatch, cases):
    if cases:
        (tmp_path / "docker").write_text(
            f'#!/bin/sh\necho "$@" >>{tmp_path}/calls\ncase $1 in {cases};; esac\n'
        )
        (tmp_path / "docker").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(skyhop.SkyhopError) as caught:
        skyhop.run(SCENARIO, backend="docker", out=tmp_path / "out")
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("cases", "remedy"),
    [
        (None, "install Docker Engine"),
        ("*) echo 'Cannot connect to the Docker daemon' >&2; exit 1", "start it"),
        ("*) echo 'permission denied while trying to connect' >&2; exit 1", "usermod -aG docker"),
        ("*) echo 'Error: No such image: skyhop' >&2; exit 1", "docker/build-offline"),
        ("run) echo skyhop-boot-0 host", "docker build -t"),
        ("run) echo 'No module named skyhop.testbed.backends.docker' >&2; exit 1", "docker build -t"),
        ("run) printf 'no space left\\nRun docker run --help\\n' >&2; exit 125", "container: no space left"),
    ],
)
def test_each_lack_is_told_in_one_line_with_its_remedy(tmp_path, monkeypatch, cases, remedy):
    assert remedy in refusal(tmp_path, monkeypatch, cases)


def test_a_failed_start_removes_only_what_has_its_own_label(tmp_path, monkeypatch):
    gone = tmp_path / "gone"
    network = f"case $2 in ls) [ -e {gone} ] || echo net;; rm) : >{gone};; esac"
    refusal(tmp_path, monkeypatch, f"run) exit 125;; ps) echo box;; network) {network}")
    calls = (tmp_path / "calls").read_text().splitlines()
    (label,) = {
        word[len("--label=") :] for call in calls for word in call.split() if "--label=org.skyhop.run" in word
    }
    each_round = [
        f"ps --all --quiet --filter=label={label}",
        "rm --force --volumes box",
        f"network ls --quiet --filter=label={label}",
    ]
    assert calls[-7:] == [*each_round, "network rm net", *each_round]


def test_clean_up_is_finished_although_the_launcher_is_interrupted_during_it(tmp_path):
    (tmp_path / "docker").write_text(
        "#!/bin/sh\ncase $1$2 in run*) exit 125;; \n"
        "ps*) [ -e removed ] || { kill -INT $(cat pid); sleep 1; };;\n"
        "networkls) [ -e removed ] || echo net;; networkrm) touch removed;; esac\n"
    )
    (tmp_path / "docker").chmod(0o755)
    script = f"import skyhop; skyhop.run({SCENARIO}, backend='docker')"
    command = ["sh", "-c", 'echo $$ >pid; PATH=$PWD:$PATH exec "$@"', "sh", sys.executable, "-c", script]
    assert b"KeyboardInterrupt" in subprocess.run(command, cwd=tmp_path, capture_output=True).stderr
    deadline = time.monotonic() + 10
    while not (tmp_path / "removed").exists():
        assert time.monotonic() < deadline
        time.sleep(0.1)

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import skyhop
from skyhop.testbed.api import make_plan
from skyhop.testbed.backends.docker.network import host_names
from skyhop.testbed.backends.docker.project import compose_text, write_project
from skyhop.testbed.cli.demo import write_demo

CELL = {"clients": {"count": 1, "policy": "none"}, "requests": {"rate": "20/s", "zipf": {"alpha": 1}}}
ODD = [
    "${HOME}",
    "a: {b}, #c",
    "north",
    "North",
    "north-",
    "日本",
    "2001-12",
    "--rm",
    "'\"",
    "x" * 64,
    "é",
    "😀",
]


def scenario(cells, catalogue=None):
    return {
        "version": 1,
        "duration": "1s",
        "catalogue": catalogue or {"items": 2, "size": "1kB"},
        "satellite": {"rate": "1mbit"},
        "cells": dict.fromkeys(cells, CELL),
    }


def compose_tool():
    if subprocess.run(["docker", "compose", "version"], capture_output=True).returncode == 0:
        return ["docker", "compose"]
    if not shutil.which("docker-compose"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Docker Compose")
    return ["docker-compose"]


def test_odd_names_give_distinct_dns_labels_and_plain_ones_stay():
    hosts = host_names(make_plan(scenario(ODD)), {"arbiter": []})
    assert len(set(hosts.values())) == len(ODD) + 3
    assert all(re.fullmatch("[a-z][a-z0-9-]{0,61}[a-z0-9]", host) for host in hosts.values())
    assert (hosts["north-1"], hosts["satellite"]) == ("north-1", "satellite")


def test_odd_names_stay_text_in_the_compose_file():
    services = yaml.safe_load(compose_text(make_plan(scenario(ODD)), ["run"], "."))["services"]
    labels = {service["labels"]["org.skyhop.node"] for service in services.values() if "labels" in service}
    assert labels == {f"{name}-1".replace("$", "$$") for name in ODD if name != "north"}


def test_the_demos_compose_file_is_up_to_date(tmp_path):
    written = compose_text(make_plan(write_demo(tmp_path)), ["demo"], "..", build=True)
    (fresh := tmp_path / "compose.yaml").write_text(written)
    assert (Path(__file__).parents[4] / "docker/compose.yaml").read_text() == written, f"cp {fresh} docker/"


def test_a_project_keeps_its_inputs_when_it_is_moved(tmp_path):
    (tmp_path / "files/deep").mkdir(parents=True)
    (tmp_path / "files/deep/a.txt").write_text("abc")
    write_project(make_plan(scenario(["c"], {"directory": str(tmp_path / "files")})), tmp_path / "project")
    shutil.rmtree(tmp_path / "files")
    items = make_plan((tmp_path / "project").rename(tmp_path / "moved") / "scenario.yaml").items
    assert (items.names, list(items.chunks(0))) == (["deep/a.txt"], [b"abc"])


@pytest.mark.needs("docker")
def test_a_project_runs_and_ends_by_itself_and_its_results_are_the_owners(image, tmp_path):
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(scenario(["$a b"])))
    project = tmp_path / f"skyhop-test-{os.urandom(4).hex()}"
    subprocess.run(
        [sys.executable, "-m", "skyhop", "compose", tmp_path / "s.yaml", "--out", project], check=True
    )
    if os.geteuid() == 0:
        os.chown(project, 4321, 4321)
    tool = compose_tool()
    try:
        subprocess.run([*tool, "up"], cwd=project, check=True, timeout=200)
    finally:
        subprocess.run([*tool, "down"], cwd=project, check=True)
    (folder,) = (project / "results").iterdir()
    result, simulated = (
        skyhop.Result.open(folder),
        skyhop.run(tmp_path / "s.yaml", backend="sim", out=tmp_path / "sim"),
    )
    assert result.summary["requests"] == simulated.summary["requests"]
    assert {row["node"] for row in result.requests()} == {"$a b-1"}
    assert {path.stat().st_uid for path in folder.rglob("*")} == {project.stat().st_uid}

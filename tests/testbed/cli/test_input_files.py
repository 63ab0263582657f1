"""What the command line says of input files."""

import json
import os

import yaml
from runs import TINY, command


def test_a_run_prints_one_line_for_each_file(tmp_path):
    (tmp_path / "views.csv").write_text("title,views,year\na,90,1999\nb,9,2001\n")
    (tmp_path / "link.csv").write_text("time,rtt_ms\n0,40\n1,40\n")
    (tmp_path / "walk.csv").write_text("time,node,x,y\n0,a,0,0\n1,b,9,0\n2,a,0,5\n")
    cell = {
        "clients": {"count": 2, "cache": 1, "policy": "hrw"},
        "mesh": {"range": "100m", "mobility": {"file": "walk.csv"}},
        "requests": {"rate": "5/s", "counts": "views.csv"},
    }
    scenario = TINY | {
        "catalogue": {"workload": "views.csv", "size": "100B"},
        "satellite": {"rate": "100kbit", "link": {"trace": "link.csv"}},
        "cells": {"north": cell},
    }
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(scenario))
    done = command("run", "s.yaml", "--backend", "sim", cwd=tmp_path)
    assert sorted(line for line in done.stderr.splitlines() if line.startswith("Read ")) == [
        "Read link.csv as csv: 2 samples over 2 s, median delay 20 ms (half the round trip); "
        "columns delay=rtt_ms, time=time.",
        "Read views.csv as counts: 99 requests for 2 items without times, no sizes; "
        "columns item=title, count=views; numbers not read: year.",
        "Read walk.csv as positions: 2 nodes, 1 of them off the air at first, moving from 0 s to 2 s; "
        "columns node=node, x=x, y=y, time=time.",
    ]


def test_check_takes_the_options_of_a_movement_file(tmp_path):
    (path := tmp_path / "walk.txt").write_text("0 0 a 0\n30 40 a 5\n")
    options = [f"--set={option}" for option in ("x=1", "y=2", "node=3", "time=4")]
    found = json.loads(command("check", path, *options, "--json").stdout)
    assert (found["kind"], found["last_s"], found["extent_m"]) == ("movement", 5, [30, 40])


def test_what_the_terminal_cannot_show_is_escaped(tmp_path):
    (path := tmp_path / "log.csv").write_text("time,item\n1,Zoë\n", encoding="utf-8")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = command("check", path, env=ascii_only)
    assert done.returncode == 0 and r"Zo\xeb" in done.stdout

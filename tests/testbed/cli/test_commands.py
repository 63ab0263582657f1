import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from runs import SCENARIOS, SKYHOP, TINY, command

from skyhop.errors import one_line
from skyhop.testbed.cli.output import latency_text, print_verdict

ROOT = Path(__file__).resolve().parents[3]
NO_NAMESPACES = [
    *("unshare", "--user", "--map-root-user", "sh", "-c"),
    'echo 0 > /proc/sys/user/max_net_namespaces && exec "$@"',
    "sh",
]


@pytest.fixture
def tiny(tmp_path):
    (tmp_path / "tiny.yaml").write_text(yaml.safe_dump(TINY | {"cells": {"[red]x": TINY["cells"]["north"]}}))
    return tmp_path / "tiny.yaml"


def test_a_run_that_measured_nothing_says_so(capsys):
    summary = {
        "backend": "netns",
        "requests": {"issued": 0},
        "measured_s": [5, 5],
        "valid": True,
        "problems": [],
    }
    print_verdict(summary, "folder")
    assert capsys.readouterr().out.startswith("No request was measured, as the run ended in its warm-up.")


def test_run_prints_a_table_and_writes_the_folder(tiny, tmp_path):
    done = command("run", tiny, "--backend", "sim", "--seed", 7, "--set", "duration=1s", cwd=tmp_path)
    (folder,) = (tmp_path / "results").iterdir()
    resolved = yaml.safe_load((folder / "scenario.yaml").read_text())
    assert done.returncode == 0 and "[red]x" in done.stdout and "virtual time" in done.stdout
    assert (resolved["seed"], resolved["duration"]) == (7, "1s")
    assert {"requests.csv", "summary.json", "report.html", "logs"} <= {path.name for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("mean_s", "ci95_s", "text"),
    [
        (0.2134, 0.00456, "213.4 +/- 4.6 ms"),
        (0.5, 0.123, "500 +/- 123 ms"),
        (0.5, 0.0997, "500 +/- 100 ms"),
        (12345.0, 250.0, "12345 +/- 250 s"),
    ],
)
def test_a_wide_interval_is_written_without_an_exponent(mean_s, ci95_s, text):
    assert latency_text({"mean": mean_s, "ci95": ci95_s}) == text


def test_a_run_that_is_not_valid_exits_with_3(tiny, tmp_path):
    done = command(
        "run", tiny, "--backend", "sim", "--set", "satellite.link.loss=100%", "--json", cwd=tmp_path
    )
    assert done.returncode == 3 and json.loads(done.stdout)["valid"] is False


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "satellite.rat=1mbit"], "tiny.yaml: satellite.rat: unknown key; did you mean 'rate'?"),
        (["--backend", "nets"], "did you mean 'netns'?"),
        (["--backend", "sim", "--speed", "2"], "--speed has no effect"),
    ],
)
def test_bad_input_gets_one_line_and_status_2_before_anything_starts(tiny, tmp_path, arguments, message):
    done = command("run", tiny, *arguments, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and message in done.stderr
    assert not (tmp_path / "results").exists()


def test_check_says_what_a_scenario_or_an_input_file_holds(tmp_path):
    (tmp_path / "log.csv").write_bytes("time;item\n1;caf\xe9\n2;caf\xe9\n".encode("cp1252"))
    scenario = json.loads(command("check", SCENARIOS / "mall.yaml", "--json").stdout)
    workload = json.loads(command("check", tmp_path / "log.csv", "--set", "encoding=cp1252", "--json").stdout)
    assert (scenario["kind"], scenario["nodes"], scenario["items"]) == ("scenario", 101, 1000)
    assert (workload["kind"], workload["requests"], workload["items"]) == ("workload", 2, 1)


def test_the_schema_in_the_docs_is_the_current_one():
    assert json.loads(command("schema").stdout) == json.loads(
        (ROOT / "docs/scenario.schema.json").read_text()
    )


def test_a_users_text_cannot_steer_the_terminal():
    assert one_line("a\x1b[2J\nb") == r"a\x1b[2J\nb"


@pytest.mark.needs("namespaces")
def test_where_namespaces_are_refused_an_explicit_back_end_fails_with_the_remedy(tiny, tmp_path):
    for arguments in (["run", tiny, "--backend", "netns"], ["doctor"]):
        done = subprocess.run(
            [*NO_NAMESPACES, *SKYHOP, *arguments], capture_output=True, text=True, cwd=tmp_path
        )
        assert done.returncode == 1 and "sysctl user.max_net_namespaces=" in done.stdout + done.stderr


@pytest.mark.needs("namespaces")
def test_the_demo_runs_from_a_wheel_and_falls_back_to_sim_saying_so(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path / "dist", ROOT]
    subprocess.run(build, check=True, capture_output=True)  # the wheel is built from the sdist
    install = [
        "install",
        "--no-deps",
        "--no-index",
        "--target",
        tmp_path / "site",
        *tmp_path.glob("dist/*.whl"),
    ]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)
    (tmp_path / "client.py").write_text("raise SystemExit('shadowed')")
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}, "text": True}
    where = subprocess.check_output(
        [sys.executable, "-c", "import skyhop.mesh as m; print(m.__file__)"], **options
    )
    done = subprocess.run([*NO_NAMESPACES, *SKYHOP, "demo", "--out", "out"], capture_output=True, **options)
    assert where.startswith(str(tmp_path / "site"))
    assert done.returncode == 0 and "sysctl" in done.stderr and "virtual time (sim)" in done.stdout
    cells = json.loads((tmp_path / "out/summary.json").read_text())["cells"]
    means = [cells[name]["latency_s"]["mean"] for name in ("direct", "station", "caches", "peers")]
    assert means == sorted(means, reverse=True)

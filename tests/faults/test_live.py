"""Small runs of benchmarks/real_files.py."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.needs("namespaces", "curl")
BENCHMARK = Path(__file__).resolve().parents[2] / "benchmarks" / "real_files.py"


def measured(*arguments):
    done = subprocess.run([sys.executable, BENCHMARK, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return list(map(json.loads, done.stdout.splitlines()))


def test_real_files_arrive_whole_under_burst_loss_on_every_link():
    assert [(each["files"], each["wrong"]) for each in measured("files", 20)] == [(20, 0)]


def test_every_file_is_current_again_after_kills_changes_and_a_full_disk():
    faults = [
        "late-join",
        "satellite",
        "station",
        "prime",
        "broker",
        "one-changed",
        "all-changed",
        "full-disk",
    ]
    assert [(each["fault"], each["wrong"]) for each in measured("faults", 5, *faults)] == [
        (f, 0) for f in faults
    ]


def test_a_log_is_replayed_with_its_awkward_names(tmp_path):
    lines = [
        f'h{n % 3} - - [01/Aug/1995:00:00:{n:02} -0400] "GET /a?b={n % 7} HTTP/1.0" 200 {n % 7 * 3000}\n'
        for n in range(60)
    ]
    (tmp_path / "access.log").write_text("".join(lines))
    assert [(each["issued"], each["served"]) for each in measured("replay", tmp_path / "access.log", 1)] == [
        (60, 60)
    ] * 2

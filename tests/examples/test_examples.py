"""Each example is run as its README says, from a copy with a shorter duration and one seed."""

import csv
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from skyhop.testbed import cli

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Runs the README's first command that holds `words`, and gives what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setitem(sys.modules, "matplotlib", None)  # drawing is slow, and tested elsewhere

    def follow(name, duration, words, *more):
        folder = shutil.copytree(EXAMPLES / name, tmp_path / "examples" / name, dirs_exist_ok=True)
        scenario = folder / "scenario.yaml"
        scenario.write_text(re.sub(r"duration: \w+", f"duration: {duration}", scenario.read_text()))
        lines = (folder / "README.md").read_text().replace("\\\n", "").splitlines()
        program, *arguments = [*shlex.split(next(line for line in lines if words in line)), *more]
        monkeypatch.setattr(sys, "argv", arguments if program == "python" else [program, *arguments])
        if program == "python":
            runpy.run_path(arguments[0], run_name="__main__")
        else:
            with pytest.raises(SystemExit) as ending:
                cli.main()
            assert not ending.value.code
        return capsys.readouterr().out

    return follow


def latencies_s(folder):
    with Path("results", folder, "sweep.csv").open() as file:
        return [float(row["latency_mean_s"]) for row in csv.DictReader(file)]


def test_a_station_needs_more_than_one_place_and_less_than_the_catalogue(follow):
    printed = follow("station-cache", "4s", "python", "--repeat", "1")
    one, *_, whole = latencies_s("station-cache")
    assert one > 2 * whole
    assert 1 < int(re.search(r"Enough: (\d+)", printed)[1]) < 40


def test_the_best_silence_is_neither_the_shortest_nor_the_longest(follow):
    follow("silence", "40s", "skyhop sweep", "--repeat", "1")
    shortest, *between, longest = latencies_s("silence")
    assert 1.2 * min(between) < min(shortest, longest)


def test_a_quick_lossy_link_is_slower_than_geo_and_fresher(follow):
    Path("TRACE").write_text(
        "# Made up for this test; not a recording.\ntime,delay_ms,loss\n0,20,0.3\n1,30,0.1\n"
    )
    printed = follow("geo-or-starlink", "20s", "python")
    figures = re.findall(r"(\w+): mean (\d+) ms.* ([\d.]+)% of", printed)
    mean, stale = ({row[0]: float(row[column]) for row in figures} for column in (1, 2))
    assert mean["recorded"] > 1.2 * mean["geo"]
    assert stale["recorded"] < stale["geo"] / 2


def test_the_worked_policy_beats_the_built_in_ones_when_interests_shift(follow):
    follow("own-policy", "120s", "skyhop sweep", "--repeat", "1")
    lru, osla, fading = latencies_s("own-policy")
    assert fading < 0.9 * min(lru, osla)

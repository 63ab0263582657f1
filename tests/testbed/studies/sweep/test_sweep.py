import csv
import json
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import skyhop

CACHE, ACT = "cells.a.clients.cache", "cells.a.clients.options.act"
ON_LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}


def sweep(scenario, vary, out="out", **options):
    return skyhop.sweep(scenario, vary, out=scenario.parent / out, report=False, **options)


def command(scenario, *arguments):
    return [sys.executable, "-m", "skyhop", "sweep", scenario, "--out", scenario.parent / "out", *arguments]


def starts(scenario):
    """The act, process, its parent and the policy's file, for each run that began."""
    path = scenario.parent / "started"
    return [line.split(" ", 3) for line in path.read_text().splitlines()] if path.exists() else []


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def hanging(scenario):
    return until(lambda: [start for start in starts(scenario) if start[0] == "hang"])[0]


def ended(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_24_points_give_the_same_rows_on_one_worker_on_two_and_on_a_cluster_that_loses_one(
    scenario, tmp_path
):
    import dask
    from distributed import LocalCluster

    vary = {ACT: ["none", "hang"], CACHE: [1, 2, 3], "satellite.link.loss": ["0%", "5%", "10%", "20%"]}
    with (
        dask.config.set({"temporary-directory": str(tmp_path / "dask")}),
        LocalCluster(n_workers=2, threads_per_worker=1, **ON_LOOPBACK) as cluster,
        ThreadPoolExecutor() as thread,
    ):
        on_cluster = thread.submit(sweep, scenario, vary, "cluster", scheduler=cluster.scheduler_address)
        try:
            _, child, worker, policy = hanging(scenario)
            assert int(worker) in [nanny.pid for nanny in cluster.workers.values()]
            os.kill(int(worker), signal.SIGKILL)
            until(lambda: ended(child))
        finally:
            (tmp_path / "go").touch()
        rows = on_cluster.result()
    assert Path(policy).is_relative_to(tmp_path / "dask")
    assert len(starts(scenario)) > len(rows) == 24
    assert all(row["valid"] for row in rows)
    assert len({row["latency_mean_s"] for row in rows}) > 6
    for workers in 1, 2:
        assert sweep(scenario, vary, f"{workers}", workers=workers) == rows
        for name in (
            "sweep.csv",
            *(f"{rows[-1]['folder']}/{file}" for file in ("requests.csv", "scenario.yaml")),
        ):
            assert (tmp_path / f"{workers}" / name).read_bytes() == (tmp_path / "cluster" / name).read_bytes()


def test_a_row_is_what_that_run_alone_gives_and_more_repeats_add_only_new_seeds(scenario, tmp_path):
    sweep(scenario, {CACHE: [2, 1]}, workers=1)
    rows = sweep(scenario, {CACHE: [2, 1]}, repeat=2, workers=1)
    assert len(starts(scenario)) == 4
    assert [(row[CACHE], row["seed"]) for row in rows] == [("2", 5), ("2", 6), ("1", 5), ("1", 6)]
    alone = skyhop.run(
        scenario, backend="sim", seed=6, changes={CACHE: 2}, out=tmp_path / "one", report=False
    )
    assert rows[1]["latency_mean_s"] == alone.mean_latency_s != rows[0]["latency_mean_s"]


def test_a_run_that_raises_or_dies_is_reported_loses_no_other_and_is_tried_again(scenario, tmp_path):
    arguments = "--vary", f"{ACT}=raise,die,=1+1", "--workers", "1"
    done = subprocess.run(command(scenario, *arguments), capture_output=True, text=True)
    assert done.returncode == 1
    assert f"{ACT}=raise, seed=5: FAILED: RuntimeError: =broken, badly" in done.stdout
    assert "3 of 3 runs" in done.stderr
    with (tmp_path / "out" / "sweep.csv").open() as file:
        raised, died, good = csv.DictReader(file)
    assert list(good)[:5] == [ACT, "seed", "valid", "latency_mean_s", "latency_ci95_s"]
    assert (good[ACT], good["valid"], good["error"]) == ("'=1+1", "true", "")
    assert (died["valid"], died["latency_mean_s"]) == ("false", "")
    assert "signal 9" in died["error"]
    assert "steered.py" in (tmp_path / "out" / raised["folder"] / "traceback.txt").read_text()
    assert (tmp_path / "out" / "report.html").exists()

    (tmp_path / "mended").touch()
    assert [row["valid"] for row in sweep(scenario, {ACT: ["raise", "die", "=1+1"]})] == [True, False, True]
    assert [start[0] for start in starts(scenario)].count("=1+1") == 1


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=lambda stop: stop.name)
def test_a_stopped_sweep_leaves_no_process_and_resumes_without_redoing_a_run(scenario, tmp_path, stop):
    vary, arguments = {ACT: ["first", "hang", "last"]}, ("--vary", f"{ACT}=first,hang,last", "--workers", "1")
    with subprocess.Popen(command(scenario, *arguments), stderr=subprocess.PIPE, text=True) as process:
        try:
            child = hanging(scenario)[1]
            until((tmp_path / "out" / "sweep.csv").exists)
            with pytest.raises(skyhop.InputError, match="still running"):
                sweep(scenario, vary)
            process.send_signal(stop)
            until(lambda: ended(child))
        finally:
            (tmp_path / "go").touch()
        assert ("same command again" in process.stderr.read()) == (stop == signal.SIGINT)
    assert [row["valid"] for row in sweep(scenario, vary, workers=1)] == [True] * 3
    assert [start[0] for start in starts(scenario)] == ["first", "hang", "hang", "last"]
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["runs", "sweep.csv", "sweep.json"]


def test_a_different_sweep_is_not_resumed(scenario, tmp_path):
    def refused(words, vary=None, **options):
        with pytest.raises(skyhop.InputError, match=words):
            sweep(scenario, vary or {CACHE: [1]}, **options)

    sweep(scenario, {CACHE: [1]})
    description, table = tmp_path / "out" / "sweep.json", (tmp_path / "out" / "sweep.csv").read_bytes()
    assert json.loads(description.read_text()).items() >= {"name": "tiny", "vary": {CACHE: ["1"]}}.items()
    refused("other keys or values", {CACHE: [2]})
    refused("another back end", backend="netns")
    refused("--set or --seed", changes={"duration": "2s"})
    refused("--set or --seed", seed=1)
    (tmp_path / "files" / "deep" / "d").write_bytes(b"x" * 900)
    refused("an input file has changed")
    description.write_text("[")
    refused("damaged")
    assert (tmp_path / "out" / "sweep.csv").read_bytes() == table


@pytest.mark.needs("namespaces")
def test_live_runs_of_two_sweeps_take_turns(scenario, tmp_path):
    options = {"backend": "netns", "workers": 2, "changes": {"duration": "500ms"}}
    with ThreadPoolExecutor() as threads:
        sweeps = [threads.submit(sweep, scenario, {}, out, **options) for out in "xy"]
    spans = []
    for out, finished in zip("xy", sweeps, strict=True):
        (row,) = finished.result()
        assert row["requests_served"] > 0
        files = [tmp_path / out / row["folder"] / name for name in ("scenario.yaml", "summary.json")]
        spans.append([file.stat().st_mtime for file in files])
    earlier, later = sorted(spans)
    assert earlier[1] <= later[0]


def test_a_scheduler_that_is_absent_or_goes_away_is_named(scenario, tmp_path, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr("skyhop.testbed.studies.sweep.cluster._CONNECTING_S", 0.2)
    with socket.socket() as deaf, pytest.raises(skyhop.SkyhopError, match="no Dask scheduler answers"):
        deaf.bind(("127.0.0.1", 0))
        sweep(scenario, {}, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    monkeypatch.undo()
    with ThreadPoolExecutor() as thread, LocalCluster(n_workers=0, **ON_LOOPBACK) as cluster:
        waiting = thread.submit(sweep, scenario, {}, scheduler=cluster.scheduler_address)
        until(lambda: len(cluster.scheduler.tasks) == 3)  # two inputs and a run
    with pytest.raises(skyhop.SkyhopError, match="has gone"):
        waiting.result()

"""Shaper against real kernels: this host's without netem, and user-mode-linux's with it."""

import dataclasses
import functools
import json
import math
import subprocess
import sys
from pathlib import Path

import pytest
from uml import run_in_uml

from skyhop.errors import InputError
from skyhop.testbed.backends.kernel.tc import Shaper
from skyhop.testbed.medium.link import LINK_QUEUE_FRAMES, Link

EXPERIMENTS = [sys.executable, str(Path(__file__).with_name("experiments.py"))]
EVERYTHING = Link(0.05, 0.01, 0.0001, None, 2e6, 0.01, 0.02, 0.03)
READ_BACK = [EVERYTHING, Link(loss=0.1, burst=4), Link(jitter_s=0.01), Link()]

needs_uml = pytest.mark.needs("linux.uml")
needs_namespaces = pytest.mark.needs("namespaces")
both_paths = pytest.mark.parametrize(
    "path", [pytest.param("bpf", marks=needs_namespaces), pytest.param("netem", marks=needs_uml)]
)


@functools.cache
def run(path):
    if path == "netem":
        return run_in_uml([*EXPERIMENTS, path], timeout_s=120)
    return subprocess.run(["unshare", "-Urn", *EXPERIMENTS, path], capture_output=True, text=True, timeout=60)


def seen(path, experiment):
    done = run(path)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)[experiment]


@both_paths
def test_the_probe_leaves_no_device_behind(path):
    assert seen(path, "probe")["clean"]


@needs_uml
def test_the_probe_finds_netem_where_it_is():
    assert seen("netem", "probe")["netem"]


@needs_namespaces
def test_the_probe_agrees_with_tc_on_this_host():
    tried = subprocess.run(["unshare", "-Urn", "tc", "qdisc", "add", "dev", "lo", "root", "netem"])
    assert seen("bpf", "probe")["netem"] == (tried.returncode == 0)


@both_paths
def test_each_link_reads_back_with_nothing_left_of_the_one_before(path):
    steps = seen(path, "read_back")
    assert [Link(**step["in_force"]) for step in steps] == READ_BACK
    assert all(step["same"] for step in steps)
    assert steps[-1]["mechanisms"] == {}


@needs_namespaces
def test_without_netem_the_arbiter_gets_all_but_rate_and_independent_loss():
    everything, bursty, *_ = seen("bpf", "read_back")
    assert Link(**everything["remainder"]) == dataclasses.replace(EVERYTHING, loss=0, rate_bps=None)
    soft = dict.fromkeys(["delay", "jitter", "duplicate", "corrupt", "reorder"], "arbiter")
    assert everything["mechanisms"] == soft | {"loss": "bpf", "rate": "tbf"}
    assert Link(**bursty["remainder"]) == Link(loss=0.1, burst=4)
    assert bursty["mechanisms"] == {"loss": "arbiter"}


@needs_uml
def test_with_netem_the_arbiter_gets_nothing():
    steps = seen("netem", "read_back")
    assert {Link(**step["remainder"]) for step in steps} == {Link()}
    hard = dict.fromkeys(["delay", "jitter", "loss", "duplicate", "corrupt", "reorder"], "netem")
    assert steps[0]["mechanisms"] == hard | {"rate": "tbf"}


@needs_namespaces
def test_a_device_that_never_had_a_link_is_left_alone():
    assert seen("bpf", "untouched") == ["noqueue"]


@needs_namespaces
def test_a_kernel_that_holds_something_else_is_reported():
    meddled = seen("bpf", "meddling")
    assert meddled["read_bps"] == 80_000
    assert "rate_bps was set to 1000000.0 but the kernel holds 80000.0" in meddled["error"]


@both_paths
@pytest.mark.parametrize(("name", "loss"), [("rare", 0.005), ("cut", 1.0)])
def test_loss_is_binomial_and_every_drop_is_counted(path, name, loss):
    tally = seen(path, "loss")[name]
    assert tally["heard"] + tally["dropped"] == tally["sent"]
    assert abs(tally["dropped"] - loss * tally["sent"]) <= 4.5 * math.sqrt(tally["sent"] * loss * (1 - loss))


@both_paths
def test_an_overloaded_link_keeps_its_rate_and_queue_at_double_speed(path):
    tally = seen(path, "overload")
    assert tally["rate_bps"] == pytest.approx(2 * 500_000, rel=0.2)
    # Some frames leave while the rest are still being sent.
    assert LINK_QUEUE_FRAMES <= tally["heard"] < 1.4 * LINK_QUEUE_FRAMES
    assert tally["heard"] + tally["dropped"] == tally["sent"]


@both_paths
def test_changing_and_clearing_a_link_keeps_frames_in_flight(path):
    tally = seen(path, "change_in_flight")
    assert tally["heard_before"] < tally["heard"] == tally["sent"]


@needs_namespaces
def test_a_prepared_device_loses_no_frame_sent_during_a_change():
    tally = seen("bpf", "change_under_traffic")
    assert tally["heard"] == tally["sent"] > 0


@needs_uml
def test_double_speed_halves_the_delay():
    assert seen("netem", "read_back")[0]["kernel"]["netem"]["delay"]["delay"] == 0.025


@needs_uml
def test_a_second_of_small_frames_at_full_rate_is_held():
    assert seen("netem", "long_delay") == {"sent": 4166, "heard": 4166, "dropped": 0}


@needs_uml
def test_bursts_have_the_set_share_and_length():
    tally = seen("netem", "bursts")
    assert tally["dropped"] / tally["sent"] == pytest.approx(0.2, abs=0.08)  # 4.8 standard errors
    assert tally["burst"] == pytest.approx(5, abs=1.7)


@pytest.mark.parametrize(
    ("link", "remedy"),
    [
        (Link(rate_bps=100), "give a rate from 1000"),
        (Link(delay_s=300), "at most 274 s"),
        (Link(loss=0.9, burst=2), "at least 9 frames"),
    ],
)
def test_a_link_that_cannot_be_applied_is_refused_before_tc_runs(link, remedy):
    with pytest.raises(InputError, match=remedy):
        Shaper(netem=True).apply({"no-such-a": Link(loss=0.5), "no-such-b": link}, 2e6)


def test_links_that_tc_has_no_part_in_need_no_device():
    shaper = Shaper(netem=False)
    shaping = shaper.apply({"no-such-a": Link(delay_s=0.27)}, 2e6)["no-such-a"]
    assert shaping.in_force == shaping.remainder == Link(delay_s=0.27)
    assert shaper.dropped() == {}

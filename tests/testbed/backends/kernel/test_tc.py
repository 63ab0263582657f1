"""Shaper against real kernels: this host's without netem, and user-mode-linux's with it."""

import functools
import json
import math
import subprocess
import sys
from pathlib import Path

import pytest
from uml import run_in_uml

from skyhop.errors import InputError
from skyhop.testbed.backends.kernel import tc
from skyhop.testbed.backends.kernel.tc import Shaper
from skyhop.testbed.backends.kernel.tc_limits import split_link
from skyhop.testbed.backends.kernel.tools import ToolError
from skyhop.testbed.medium.link import LINK_QUEUE_FRAMES, Link

EXPERIMENTS = [sys.executable, str(Path(__file__).with_name("experiments.py"))]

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
    for name, step in steps.items():
        assert step["in_force"] == step["asked"] and step["same"], name
    assert steps["plain"]["mechanisms"] == {}


def mechanisms(path, name):
    """The values that each mechanism holds."""
    held = seen(path, "read_back")[name]["mechanisms"]
    return {by: " ".join(value for value in held if held[value] == by) for by in held.values()}


@needs_namespaces
def test_without_netem_the_arbiter_gets_all_but_rate_and_independent_loss():
    assert mechanisms("bpf", "usual") == {
        "arbiter": "delay jitter corrupt",
        "bpf": "loss",
        "tbf": "rate queue",
    }
    assert mechanisms("bpf", "bursts") == {"arbiter": "loss"}


@needs_uml
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("usual", {"netem": "delay jitter loss corrupt", "tbf": "rate queue"}),
        ("disorder", {"netem": "delay duplicate reorder"}),
        ("bursts", {"netem": "loss"}),
        ("everything", {"arbiter": "delay jitter loss duplicate corrupt reorder", "tbf": "rate"}),
        ("rare_bursts", {"arbiter": "loss"}),
        ("wide_jitter", {"arbiter": "delay jitter"}),
        ("long_queue", {"arbiter": "rate queue"}),
    ],
)
def test_with_netem_the_arbiter_gets_only_what_the_kernel_would_distort(name, expected):
    assert mechanisms("netem", name) == expected


@both_paths
def test_duplicates_do_not_cancel_losses(path):
    shares = seen(path, "loss_with_duplicates")
    assert shares == pytest.approx({"distinct": 0.8, "copies": 0.8 * 1.5}, rel=0.05)


@needs_uml
def test_the_widest_jitter_that_netem_gets_keeps_the_mean():
    jittered = seen("netem", "widest_jitter_in_netem")
    assert jittered["by"] == "netem"
    assert 0.018 < jittered["mean_s"] < 0.06  # a late guest can only raise it


def test_jitter_goes_to_netem_by_its_length_in_real_time():
    link = Link(delay_s=1, jitter_s=0.01)
    assert split_link(link, netem=True, speed=1) == (link, Link())
    assert split_link(link, netem=True, speed=0.02) == (Link(), link)


def test_a_lost_frame_does_not_use_up_the_rate_of_a_trace():
    assert split_link(Link(loss=0.2), netem=True, speed=1, traced=True) == (Link(), Link(loss=0.2))


@both_paths
def test_a_change_that_fails_halfway_leaves_the_link_as_it_was(path):
    assert Link(**seen(path, "refused_change")) == Link(delay_s=0.01, loss=0.1, rate_bps=1e6)


@both_paths
def test_a_short_queue_holds_that_many_frames(path):
    tally = seen(path, "short_queue")
    assert 5 + 2 <= tally["heard"] < 20  # tbf's burst is two frames, and some leave while the rest are sent
    assert tally["heard"] + tally["dropped"] == tally["sent"]


@pytest.mark.parametrize(
    "words",
    [
        "Error: Specified qdisc kind is unknown.",
        "Error: Specified qdisc not found.",
        "RTNETLINK answers: No such file or directory",
    ],
)
def test_each_kernels_words_for_a_missing_netem_lead_to_the_fallback(monkeypatch, words):
    def run_tool(name, *arguments):
        if name == "tc":
            raise ToolError(words)

    monkeypatch.setattr(tc, "run_tool", run_tool)
    assert Shaper().netem is False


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
    assert seen("netem", "read_back")["usual"]["kernel"]["netem"]["delay"]["delay"] == 0.025


@needs_uml
def test_a_second_of_small_frames_at_full_rate_is_held():
    assert seen("netem", "long_delay") == {"sent": 4166, "heard": 4166, "dropped": 0}


@needs_uml
def test_bursts_have_the_set_share_and_length():
    tally = seen("netem", "bursts")
    assert tally["dropped"] / tally["sent"] == pytest.approx(0.2, abs=0.08)  # 4.8 standard errors
    assert tally["burst"] == pytest.approx(5, abs=1.7)


def test_a_link_that_cannot_be_applied_is_refused_before_tc_runs():
    with pytest.raises(InputError, match="at least 9 frames"):
        Shaper(netem=True).apply({"no-such-a": Link(loss=0.5), "no-such-b": Link(loss=0.9, burst=2)}, 2e6)


def test_links_that_tc_has_no_part_in_need_no_device():
    shaper = Shaper(netem=False)
    shaping = shaper.apply({"no-such-a": Link(delay_s=0.27)}, 2e6)["no-such-a"]
    assert shaping.in_force == shaping.remainder == Link(delay_s=0.27)
    assert shaper.dropped() == {}

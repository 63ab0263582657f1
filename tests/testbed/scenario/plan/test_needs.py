import json
import resource
import sys

import pytest
from runs import TINY, command

from skyhop.testbed.api import make_plan
from skyhop.testbed.scenario.plan.needs import memory_needs

LARGE = {"catalogue": {"items": 30, "size": "100MB"}, "satellite.rate": "100mbit"}
LRU = {"cells.north.clients": {"count": 2, "cache": "100%", "policy": "lru"}}


def needs(changes, backend="sim"):
    return memory_needs(make_plan(TINY, changes=changes), backend)


def test_a_catalogue_on_disk_takes_no_memory_in_a_live_run():
    assert needs(LARGE | {"stores": "disk"}).catalogue == pytest.approx(3e9, rel=0.001)
    assert needs(LARGE | {"stores": "disk"}, "netns").catalogue < 1e6


def test_large_items_count_in_a_live_run_only_if_the_scenario_keeps_them_in_memory():
    assert sum(needs(LARGE | LRU, "netns")) == sum(needs(LARGE | LRU | {"stores": "disk"}, "netns"))
    assert needs(LARGE | {"stores": "memory"}, "netns").catalogue == pytest.approx(3e9, rel=0.001)


def test_a_cache_counts_only_as_far_as_the_run_can_fill_it():
    assert needs(LARGE | LRU).caches == 2 * 3 * 100e6 / 8  # two clients hear 3 s at 100 Mbit/s
    assert needs(LRU).caches == 2 * 10_000
    assert needs(LRU | {"cells.north.requests.rate": "1/s"}).caches == 3 * 1000


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells how much memory is free")
@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("catalogue={items: 30, size: 100MB}", "about 3.0 GB of memory where"),
        ("duration=300000s", "most of it for the requests"),
    ],
)
def test_a_run_that_cannot_fit_is_refused_with_the_figure_before_a_folder_is_made(tmp_path, change, said):
    (path := tmp_path / "tiny.json").write_text(json.dumps(TINY))
    refused = command(
        *("run", path, "--backend", "sim", "--out", tmp_path / "out", "--set", change),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2 * 10**9, 2 * 10**9)),
    )
    assert (refused.returncode, refused.stderr.count("\n"), (tmp_path / "out").exists()) == (2, 1, False)
    assert said in refused.stderr

"""The reception and each item's progress, on the page, in the JSON and in the metrics."""

import json
import re
import sys

import pytest

from skyhop.client.gateway.status import ItemStatus, Status

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the driver needs Linux")

ITEMS = {
    "whole": ItemStatus(1.0, "written"),
    "nearly": ItemStatus(0.99999, "waiting"),
    "blocked": ItemStatus(0.0, "failed", "'<i>' is a file"),
}


@pytest.fixture
def receiver(site):
    site.gateway.contents = lambda: (dict.fromkeys(ITEMS, 10), True)
    site.gateway.status = lambda: Status(True, False, 1_000_000_000.5, 7300.0, ITEMS, {"signal_losses": 2})
    return site


async def test_the_page_and_the_json_give_the_time_last_heard_and_each_items_progress(receiver):
    page = (await receiver.get("/"))[1].decode()
    assert (
        "No signal.</strong> The broadcast was last heard 2 hours ago, at <time>2001-09-09T01:46:40Z" in page
    )
    assert re.findall(r"<td>(\d+%)<td>(\w+)", page) == [
        ("100%", "written"),
        ("99%", "waiting"),
        ("0%", "failed"),
    ]
    assert "&lt;i&gt;" in page and "<i>" not in page
    index = json.loads((await receiver.get("/index.json"))[1])
    assert (index["last_heard"], index["last_heard_ago_s"]) == ("2001-09-09T01:46:40Z", 7300)
    assert [each["progress"] for each in index["items"]] == [1, 0.9999, 0]


async def test_each_metric_has_a_type_a_plain_name_and_a_number(receiver):
    receiver.node.counters.update({"bad_blocks": 3, "odd name/1": 1})
    _, body, headers = await receiver.get("/metrics")
    assert headers["Content-Type"].startswith("text/plain; version=0.0.4")
    family = r'# HELP (\w+) .+\n# TYPE \1 (?:gauge|counter)\n(?:\1(?:\{state="\w+"\})? [\d.]+\n)+'
    assert re.fullmatch(f"(?:{family})+", body.decode(), re.ASCII)
    assert set(body.decode().splitlines()) >= {
        "skyhop_bad_blocks_total 3",
        "skyhop_malformed_total 0",
        "skyhop_signal_losses_total 2",
        "skyhop_signal_up 0",
        "skyhop_held_items 1",
        "skyhop_last_heard_timestamp_seconds 1000000000.5",
        'skyhop_mirror_files{state="failed"} 1',
    }

"""A capture of a station on 802.11b, as version 2 of the format wrote it. Never regenerate it."""

import json
from pathlib import Path

from runs import command


def test_every_frame_of_a_version_2_capture_is_audited():
    done = command("dissect", Path(__file__).parent / "capture-2/radio-quay.pcapng", "--json")
    report = json.loads(done.stdout)
    assert (done.returncode, report["frames"], report["audited"], report["faults"]) == (0, 12, 12, 0)
    assert report["senders"][0]["kinds"] == {"Block": 7, "Page": 2, "Beacon": 2, "Listing": 1}

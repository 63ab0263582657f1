"""The gateway's /metrics, in Prometheus's text format, version 0.0.4."""

import re
import typing
from collections import Counter
from collections.abc import Iterator, Mapping

from skyhop.client.gateway.status import MirrorState, Status

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

# A node has a counter only once it is above 0, but a rate needs the series from the start.
_FROM_THE_START = (
    "bad_beacons",
    "bad_blocks",
    "bad_listings",
    "forged_pages",
    "malformed",
    "replayed_pages",
    "unlisted_blocks",
)


def _metric(name: str, kind: str, meaning: str, values: Mapping[str, float]) -> str:
    """`values` is by the text of the labels."""
    name = "skyhop_" + re.sub("[^A-Za-z0-9_]", "_", name)
    samples = "".join(f"{name}{labels} {value + 0}\n" for labels, value in values.items())
    return f"# HELP {name} {meaning}\n# TYPE {name} {kind}\n{samples}"


def as_metrics(
    counters: Mapping[str, float], sizes: Mapping[str, int], complete: bool, status: Status | None
) -> Iterator[str]:
    gauges: list[tuple[str, float | None, str]] = [
        ("catalogue_complete", complete, "Whether the whole catalogue is known."),
        ("catalogue_items", len(sizes), "Items in the catalogue."),
        ("catalogue_bytes", sum(sizes.values()), "Bytes of all items in the catalogue."),
    ]
    if status:
        counters = {**counters, **status.counters}
        gauges += [
            ("adapter_up", status.adapter, "Whether the interface is present and has a carrier."),
            ("signal_up", status.signal, "Whether the broadcast is being heard."),
            ("last_heard_timestamp_seconds", status.last_heard, "When the broadcast was last heard."),
            ("held_items", status.held, "Items that are here whole."),
        ]
        states = Counter(item.mirror for item in status.items.values())
        if states and None not in states:
            files = {f'{{state="{state}"}}': states[state] for state in typing.get_args(MirrorState)}
            yield _metric("mirror_files", "gauge", "Items by their state in the mirror.", files)
    for name, value, meaning in gauges:
        if value is not None:
            yield _metric(name, "gauge", meaning, {"": value})
    for name, value in sorted({**dict.fromkeys(_FROM_THE_START, 0), **counters}.items()):
        yield _metric(f"{name}_total", "counter", "A count since the node started.", {"": value})

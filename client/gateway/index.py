"""The gateway's index of the catalogue, in pieces, as a page or as JSON."""

import html
import json
import math
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from urllib.parse import quote

from skyhop.client.gateway.status import ItemStatus, Status

ITEMS = "/items/"
_UNITS_S = {"days": 86_400, "hours": 3600, "minutes": 60}

_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta name="color-scheme" content="light dark"><title>Skyhop: {node}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 50em; margin: 2em auto; padding: 0 1em }}
table {{ width: 100%; border-collapse: collapse }}
td, th {{ text-align: left; border-bottom: 1px solid #8884; padding: .2em 0 }}
td {{ white-space: pre-wrap; overflow-wrap: anywhere }}
td + td, th + th {{ text-align: right; white-space: nowrap; padding-left: 1em }}
small {{ display: block }}
</style>
<h1>{node}</h1>{reception}<p>{note}</p>
<table><tr><th>Item<th>Bytes{columns}
"""


def item_url(name: str) -> str:
    """Slashes stay, so that a page's relative links work, unless a browser would tidy the path."""
    dotted = not {".", ".."}.isdisjoint(name.split("/"))
    return ITEMS + quote(name, safe="" if dotted else "/")


def as_html(node: str, sizes: Mapping[str, int], complete: bool, status: Status | None) -> Iterator[str]:
    note = f"{len(sizes):,} item{'' if len(sizes) == 1 else 's'}"
    note += "." if complete else " so far. The catalogue is still arriving: reload for more."
    reception = columns = ""
    if status:
        note += f" Here whole: {status.held:,}."
        reception = f"<p>{_reception(status)}</p>"
        columns = "<th>Received" + "<th>Mirror" * any(item.mirror for item in status.items.values())
    yield _HEAD.format(node=html.escape(node), note=note, reception=reception, columns=columns)
    for name, size in sizes.items():
        link, more = f'<a href="{item_url(name)}">{html.escape(name)}</a>', ""
        if status:
            item = status.items[name]
            link += f"<small>Not mirrored: {html.escape(item.problem)}</small>" if item.problem else ""
            more = f"<td>{_rounded_down(item, 2):.0%}" + (f"<td>{item.mirror}" if item.mirror else "")
        yield f"<tr><td>{link}<td>{size:,}{more}</tr>\n"
    yield "</table>\n"


def as_json(node: str, sizes: Mapping[str, int], complete: bool, status: Status | None) -> Iterator[str]:
    head: dict[str, object] = {"format": 1, "node": node, "complete": complete}
    if status:
        ago_s = status.last_heard_ago_s
        head |= {
            "adapter": status.adapter,
            "signal": status.signal,
            "last_heard": None if status.last_heard is None else _utc(status.last_heard),
            "last_heard_ago_s": None if ago_s is None else round(ago_s, 3),
        }
    yield json.dumps(head)[:-1] + ', "items": ['
    for place, (name, size) in enumerate(sizes.items()):
        row = {"name": name, "size": size, "url": item_url(name)}
        if status:
            item = status.items[name]
            row["progress"] = _rounded_down(item, 4)
            row |= {key: text for key, text in (("mirror", item.mirror), ("problem", item.problem)) if text}
        yield (",\n" if place else "\n") + json.dumps(row)
    yield "\n]}\n"


def _rounded_down(item: ItemStatus, places: int) -> float:
    """So that only a whole item shows as whole."""
    return float(math.floor(item.progress * 10**places) / 10**places)


def _utc(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%M:%SZ}"


def _reception(status: Status) -> str:
    state = "No adapter" if not status.adapter else "Receiving" if status.signal else "No signal"
    if status.last_heard is None:
        return f"<strong>{state}.</strong> The broadcast has not been heard yet."
    when = f"at <time>{_utc(status.last_heard)}</time>"
    if (ago_s := status.last_heard_ago_s) is not None:
        unit, unit_s = next((each for each in _UNITS_S.items() if ago_s >= 2 * each[1]), ("s", 1))
        when = f"{ago_s // unit_s:.0f} {unit} ago, {when}"
    return f"<strong>{state}.</strong> The broadcast was last heard {when}."

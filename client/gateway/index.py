"""The gateway's index of the catalogue, in pieces, as a page or as JSON."""

import html
import json
from collections.abc import Iterator, Mapping
from urllib.parse import quote

ITEMS = "/items/"

_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta name="color-scheme" content="light dark"><title>Skyhop: {node}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 50em; margin: 2em auto; padding: 0 1em }}
table {{ width: 100%; border-collapse: collapse }}
td, th {{ text-align: left; border-bottom: 1px solid #8884; padding: .2em 0 }}
td {{ white-space: pre-wrap; overflow-wrap: anywhere }}
td + td, th + th {{ text-align: right; white-space: nowrap; padding-left: 1em }}
</style>
<h1>{node}</h1><p>{note}</p>
<table><tr><th>Item<th>Bytes
"""


def item_url(name: str) -> str:
    """Slashes stay, so that a page's relative links work, unless a browser would tidy the path."""
    dotted = not {".", ".."}.isdisjoint(name.split("/"))
    return ITEMS + quote(name, safe="" if dotted else "/")


def as_html(node: str, sizes: Mapping[str, int], complete: bool) -> Iterator[str]:
    note = f"{len(sizes):,} item{'' if len(sizes) == 1 else 's'}"
    note += "." if complete else " so far. The catalogue is still arriving: reload for more."
    yield _HEAD.format(node=html.escape(node), note=note)
    for name, size in sizes.items():
        yield f'<tr><td><a href="{item_url(name)}">{html.escape(name)}</a><td>{size:,}</tr>\n'
    yield "</table>\n"


def as_json(node: str, sizes: Mapping[str, int], complete: bool) -> Iterator[str]:
    yield json.dumps({"format": 1, "node": node, "complete": complete})[:-1] + ', "items": ['
    for place, (name, size) in enumerate(sizes.items()):
        yield (",\n" if place else "\n") + json.dumps({"name": name, "size": size, "url": item_url(name)})
    yield "\n]}\n"

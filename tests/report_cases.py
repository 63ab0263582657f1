"""Result folders for the report's tests: real ones from sim, and ones with latencies of our choosing."""

import base64
import csv
import html
import json
import math
import re
from xml.etree import ElementTree

import numpy as np

ODD_CELL = "_<i>$x^$&'"
ODD_NAME = '</title><script>console.error("ran")</script> 東京'


def scenario(cell="north", **more):
    return {
        "version": 1,
        "name": "small",
        "seed": 1,
        "warmup": "1s",
        "duration": "4s",
        "catalogue": {"items": 12, "size": "500B"},
        "satellite": {"rate": "100kbit", "link": {"delay": "20ms"}},
        "cells": {
            cell: {
                "station": {"rate": "200kbit", "cache": 4, "segment": "100ms", "silence": "150ms"},
                "clients": {"count": 4, "cache": 3, "policy": "hrw"},
                "mesh": {"range": "110m", "positions": [[f"{x}m", "0m"] for x in (0, 100, 200, 500)]},
                "requests": {"rate": "30/s", "zipf": {"alpha": 0.5}},
            },
            "direct": {"clients": {"count": 1}, "requests": {"rate": "10/s"}},
        },
    } | more


def made_up_run(folder, latencies_s, items=None, **changes):
    """A request each second from 0, in one cell. NaN is unserved."""
    served = [latency for latency in latencies_s if not math.isnan(latency)]
    mean = float(np.mean(served)) if served else None
    figures = {
        "requests": {
            "issued": len(latencies_s),
            "served": len(served),
            "unserved": len(latencies_s) - len(served),
        },
        "latency_s": dict.fromkeys(["mean", "p50", "p95", "p99", "max"], mean) | {"ci95": mean and 0.3},
        "served_from": {"satellite": float(bool(served))},
    }
    summary = {"format": 1, "name": "made up", "backend": "sim", "seed": 1, "speed": 1, "valid": True}
    summary |= {"problems": [], "events": [], "channels": {}, "measured_s": [0, len(latencies_s)], **figures}
    summary["timing"] = dict.fromkeys(["startup_s", "wall_s", "lateness_p50_s", "lateness_p99_s"], 0)
    summary["cells"] = {"north": figures | {"clients": 1}}
    folder.mkdir(parents=True)
    (folder / "summary.json").write_text(json.dumps(summary | changes))
    (folder / "scenario.yaml").write_text(f"version: 1\nsatellite: {{schedule: {folder.name}}}\n")
    rows = [
        ["north-1", items[n] if items else "a", n, "" if math.isnan(latency) else latency]
        for n, latency in enumerate(latencies_s)
    ]
    write_table(folder / "requests.csv", [["node", "item", "issued_s", "latency_s"], *rows])
    return folder


def made_up_sweep(folder, vary, rows):
    folder.mkdir()
    (folder / "sweep.json").write_text(json.dumps({"format": 1, "name": ODD_NAME, "vary": vary}))
    header = [*vary, "seed", "valid", "latency_mean_s", "latency_ci95_s", "error"]
    write_table(folder / "sweep.csv", [header, *rows])
    return folder


def write_table(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


def page_text(path):
    body = path.read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def svg_texts(svg):
    return [text.text.strip() for text in ElementTree.fromstring(svg).iterfind(".//{*}text") if text.text]


def figure_texts(path):
    """What each of a page's figures says, by its title."""
    images = re.findall(r'base64,([^"]*)" alt="([^"]*)"', path.read_text(encoding="utf-8"))
    return {html.unescape(title): svg_texts(base64.b64decode(data)) for data, title in images}

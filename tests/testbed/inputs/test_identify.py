import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from skyhop.errors import InputError
from skyhop.testbed.inputs.identify import describe

SAMPLES = [
    ("version: 1\ncells:\n  a: {}\n", "scenario", None),
    ('{"version": 1, "cells": {}}', "scenario", None),
    ("$node_(0) set X_ 1\n$node_(0) set Y_ 1\n", "movement", "ns2"),
    ("0.0 1 2 9 3 4\n0.0 5 6\n", "movement", "bonnmotion"),
    ("Walk, 2 nodes, 9 s\n0.0 1 2 9 3 4\n0.0 5 6\n", "movement", "bonnmotion"),
    ("bandwidth trace\n1\n1\n4\n", "trace", "mahimahi"),
    ("0.0 1.5 2\n0.0 5 6\n", "movement", "bonnmotion"),
    ("0 1 20\n0 5 60\n1 1 20\n", "workload", "table"),
    ("time,url,latency_ms\n0,/a,3\n", "workload", "table"),
    ("item,count\na,3\n", "workload", "counts"),
    ('a - - [01/Jul/1995:00:00:01 -0400] "GET / HTTP/1.0" 200 5\n', "workload", "common"),
    ("id,time,latency_ms\n1,0,3\n", "trace", "csv"),
    ("1\n1\n4\n", "trace", "mahimahi"),
    ("12\n11\n14\n", "trace", "delays"),
    ("64 bytes from h: seq=0 ttl=64 time=0.5 ms\n", "trace", "ping"),
]


@pytest.mark.parametrize(("text", "kind", "format"), SAMPLES)
def test_the_kind_goes_by_content(saved, text, kind, format):
    found = describe(saved(text))
    assert (found["kind"], found.get("format")) == (kind, format)


def test_a_broken_yaml_file_is_still_a_scenario(saved):
    assert describe(saved(b"\xff: [", "a.YML")) == {"kind": "scenario"}


def test_column_options_decide_the_kind(saved):
    path = saved("a,b\n0,7\n1,7\n")
    assert describe(path, item="b", delay=None)["items"] == 1
    assert describe(path, time="a", delay="b", delay_unit="ms")["delay_ms"]["max"] == 7
    with pytest.raises(InputError, match="`delay` option does not apply"):
        describe(path, item="b", delay="a")


def test_prose_is_refused(saved):
    with pytest.raises(InputError, match="not a scenario, workload"):
        describe(saved("Dear reader,\nthis is a letter.\n"))


def test_skipped_lines_are_all_counted_and_the_first_are_listed(saved):
    skipped = describe(saved("time,url\n" + "1,a\n2,b\nx,c\n" * 150))["skipped"]
    assert (skipped["count"], len(skipped["lines"])) == (150, 100)
    assert skipped["lines"][0] == {"line": 4, "reason": "the time 'x' is not a number"}


@settings(max_examples=100)
@given(
    st.sampled_from(SAMPLES),
    st.integers(0, 60),
    st.integers(0, 3),
    st.text('019.,;-e"#:/ \n\ta²', max_size=5),
)
def test_a_damaged_file_gives_json_or_a_one_line_message(saved, sample, at, cut, patch):
    path = saved(sample[0][:at] + patch + sample[0][at + cut :])
    try:
        assert "kind" in json.loads(json.dumps(describe(path), allow_nan=False))
    except InputError as error:
        assert str(error).startswith(str(path)) and "\n" not in str(error)


PUBLIC = {
    "mobility/setdest-3n-unordered.ns2": {
        "nodes": 3,
        "moves": 3,
        "first_s": 33,
        "last_s": 51,
        "god_lines": 4,
    },
    "mobility/bonnmotion-rwp10.ns_movements": {"nodes": 10, "moves": 29, "first_s": 0, "last_s": 599.607},
    "mobility/bonnmotion-rwp10.movements.gz": {"nodes": 10, "waypoints": 60, "first_s": 0, "last_s": 600},
    "mobility/ns3-zurich-99n.mob": {
        "nodes": 99,
        "moves": 792,
        "last_s": 299.773,
        "switches_on": 99,
        "switches_off": 198,
    },
    "requests/nasa-19950801.tsv": {
        "requests": 9000,
        "items": 1252,
        "items_seen_once": 642,
        "clients": 797,
        "first_s": 807256800,
        "span_s": 24125,
        "backward_steps": 0,
        "methods": {"GET": 8974, "HEAD": 25, "POST": 1},
        "statuses": {"200": 8082, "304": 672, "404": 129, "302": 117},
        "top": {"item": "/images/NASA-logosmall.gif", "requests": 555},
        "largest_bytes": 1_269_716,
        "total_bytes": 163_694_312,
    },
    "requests/elastic-apache-combined.log": {
        "requests": 4000,
        "items": 796,
        "items_seen_once": 409,
        "clients": 724,
        "first_s": 1432037101,  # 2015-05-19 12:05:01 UTC
        "span_s": 118_858,
        "backward_steps": 1973,
        "damaged": {"count": 1},
        "methods": {"GET": 3979, "HEAD": 19, "POST": 1, "OPTIONS": 1},
        "statuses": {"200": 3744, "304": 115, "404": 78, "301": 40, "206": 21, "403": 1, "500": 1},
        "top": {"item": "/favicon.ico", "requests": 357},
        "largest_bytes": 69_192_717,
        "total_bytes": 1_043_619_097,
    },
    "requests/webcachesim-request.tr": {
        "requests": 40_000,
        "items": 23_065,
        "items_seen_once": 18_987,
        "top": {"item": "134", "requests": 609},
        "smallest_bytes": 1,
        "largest_bytes": 2_310_554,
        "total_bytes": 276_866_885,
    },
    "links/leocc-starlink-bw.mahimahi": {
        "samples": 134_270,
        "first_ms": 22,
        "period_s": 29.996,
        "mean_rate_bps": 134_270 * 12_000 / 29.996,
        "longest_gap_ms": 69,
        "longest_gap_from_ms": 23_691,
    },
    "links/leocc-starlink-delay.txt": {
        "samples": 11_999,
        "period_s": 119.99,
        "delay_ms": {"min": 7, "median": 11, "max": 68},
    },
    "links/fjordlink-starlink-1hz.csv": {
        "samples": 3600,
        "round_trip_ms": {"min": 21.522, "median": 32.960, "max": 72.888},
        "delay_ms": {"median": 32.960 / 2},
        "loss": {"mean": 0.004833},
        "lossy_samples": 253,
    },
}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_files_give_the_facts_that_a_separate_parser_found(shared, name):
    found = describe(shared / "data" / name)
    assert found["skipped"]["count"] == 0
    for key, expected in PUBLIC[name].items():
        value = {part: found[key][part] for part in expected} if isinstance(expected, dict) else found[key]
        assert value == approx(expected, abs=5e-7 if key == "loss" else 5e-4), key

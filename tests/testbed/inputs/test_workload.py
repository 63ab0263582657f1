import csv
import io
from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from skyhop.errors import InputError
from skyhop.testbed.inputs.workload import read_workload

LOG = """\
b - - [19/May/2015:14:05:09 +0200] "GET /a b?q=1 HTTP/1.1" 200 10 "-" "x \\"y\\""
a - jo [19/May/2015:12:05:01 +0000] "HEAD /c HTTP/1.0" 304 - "-" "cut short
nonsense
h:80 a - - [19/May/2015:12:05:04 +0000] "GET /a b?q=1" 200 30
a - - [19/May/2015:12:05:05 +0000] "-" 408 -
"""


def test_a_log_is_sorted_across_zones_and_its_bad_lines_are_listed(saved):
    found = read_workload(saved(LOG))
    assert (found.names, found.sizes.tolist(), found.counts.tolist()) == (["/a b?q=1", "/c"], [30, 0], [2, 1])
    assert [a.tolist() for a in (found.times_s, found.items, found.clients)] == [
        [0, 3, 8],
        [1, 0, 0],
        [1, 1, 0],
    ]
    assert [line for line, _ in found.skipped.lines] == [3, 5]
    assert [entry["line"] for entry in found.facts["damaged"]["lines"]] == [2]


def test_only_successful_keeps_gets_answered_200(saved):
    assert read_workload(saved(LOG), only_successful=True).names == ["/a b?q=1"]


def test_a_status_saved_as_a_float_is_the_same_status(saved):
    found = read_workload(saved("time,url,status\n1,a,200.0\n2,b,200\n3,c,404.0\n"), only_successful=True)
    assert (found.names, found.facts["statuses"]) == (["a", "b"], {"200": 2})


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 10**6),
            st.text('ab0é,;|"\t\n ', max_size=6).map(lambda name: f"/{name}/"),
            st.integers(0, 10**7),
        ),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["", "Requests, by time\n\n"]),
)
def test_whatever_a_csv_writer_saves_comes_back(saved, rows, separator, quoting, title):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, quoting=quoting).writerows([("Time", "URL", "Bytes"), *rows])
    found = read_workload(saved(title + out.getvalue()))
    rows = sorted(rows, key=lambda row: row[0])
    assert dict(zip(found.names, found.counts, strict=True)) == Counter(name for _, name, _ in rows)
    assert [found.names[item] for item in found.items] == [name for _, name, _ in rows]
    assert found.times_s.tolist() == [time_s - rows[0][0] for time_s, _, _ in rows]
    assert found.sizes.tolist() == [max(size for _, n, size in rows if n == name) for name in found.names]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S%z",
        "%Y/%m/%d %H:%M:%S,000",
        "%d.%m.%Y %H:%M:%S",
        "%d/%m/%y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %H:%M:%S UTC %Y",
        "%B %d, %Y at %I:%M:%S %p",
        "%d-%b-%y %H:%M:%S",
        "%Y%m%d%H%M%S",
    ],
)
@settings(max_examples=8)
@given(step_s=st.integers(0, 10**8))
def test_any_spelling_of_dates_gives_the_same_times(saved, spelling, step_s):
    start = datetime(2024, 2, 28, 0, 30, tzinfo=UTC)
    found = read_workload(
        saved(f"time;item\n{start + timedelta(seconds=step_s):{spelling}};a\n{start:{spelling}};a")
    )
    assert (found.facts["first_s"], found.times_s.tolist()) == (start.timestamp(), [0, step_s])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("0 a 5\n1,5 b 5\n", {}),
        ("Cache request trace\n0 a 5\n1.5 b 5\n", {}),
        ("# time id size\n0 a 5\n# pause\n1.5 b 5\n", {}),
        ("ts,url\n1700000000000,a\n1700000001500,b\n", {}),
        ("time_ms,url\n0,a\n1500,b\n", {}),
        ("time,url\n23:59:59,a\n00:00:00.5,b\n", {}),
        ("#Fields: date time cs-uri-stem\n2024-01-31 23:59:59 a\n2024-02-01 00:00:00.5 b\n", {}),
        ("sep=;\ntime;url\n;\n0;a\ntime;url\n1,5;b\n", {}),
        ("Zeit;Datei\n0;a\n1,500;b\n", {"time": "zeit", "item": "DATEI", "decimal": ","}),
        ("Zeit;Datei\n0;a\n1,5;b\n", {"time": 1, "item": "2"}),
        ("a,x,0\nb,y,1500\n", {"time": 3, "item": 1, "time_unit": "ms"}),
    ],
)
def test_layouts_of_one_trace(saved, text, options):
    found = read_workload(saved(text), **options)
    assert (found.names, found.times_s.tolist()) == (["a", "b"], approx([0, 1.5]))


@pytest.mark.parametrize(
    "text",
    [
        "item,count\nno,1200\n010x,7\nTotal,1207\n",
        'Name,Hits\nno,"1,200"\n010x,7\n',
        "file;views\nno;1.200\n010x;7\n",
        "url\tcount\nno\t1\u202f200\n010x\t7.0\n",
        "no 1200\n010x 7\n",
        "   1200 no\n      7 010x\n",
    ],
)
def test_spellings_of_a_table_of_counts(saved, text):
    found = read_workload(saved(text))
    assert (found.names, found.counts.tolist(), found.times_s) == (["no", "010x"], [1200, 7], None)


def test_names_keep_their_spelling_but_an_accent_has_one_form(saved):
    found = read_workload(saved("item\n010\n10\n#tag\ncaf\u00e9\ncafe\u0301\n"))
    assert (found.names, found.counts.tolist()) == (["010", "10", "#tag", "café"], [1, 1, 1, 2])


def test_a_bad_row_spoils_only_itself(saved):
    found = read_workload(saved('time,url,size (KiB)\n0,"a,1\n1,b,x\n2,c,d,3\n3,e,1.5\n4,f,2\n'))
    assert (found.names, found.times_s.tolist(), found.sizes.tolist()) == (["e", "f"], [0, 1], [1536, 2048])
    assert [line for line, _ in found.skipped.lines] == [2, 3, 4]


def test_an_ambiguous_date_needs_the_order(saved):
    path = saved("date,item\n01/02/2024,a\n02/02/2024,b\n")
    with pytest.raises(InputError, match=r"line 2: .*'01/02/2024'.*`date_order`"):
        read_workload(path)
    assert [read_workload(path, date_order=order).times_s[1] / 86400 for order in ("dmy", "mdy")] == [1, 31]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time;item\n1.234;a\n", {}, r"line 2: .*'1\.234'.*`decimal`"),
        ("time,item\n45352.5,a\n45353.25,a\n", {}, "spreadsheet's days"),
        ("when,what\n1,a\n", {}, "`item` option.*'when', 'what'"),
        ("time,url\n1,a\n", {"size": "bytes"}, "`size` is 'bytes', which is no column"),
        ("time,url\n1,a\n", {"only_successful": True}, "which column is the status"),
        ("time,url\n" + "x,a\n" * 9 + "1,a\n", {}, "line 2: .*most lines"),
        ("time,url\n", {}, "no request"),
        ("item,count\na,0.25\n", {}, "not whole"),
        ("time,item,count\n0,a,60000000\n", {}, "over the limit"),
        (LOG, {"item": 2}, "fixed fields"),
    ],
)
def test_an_ambiguous_or_faulty_workload_is_refused_with_the_fix(saved, text, options, message):
    with pytest.raises(InputError, match=message):
        read_workload(saved(text), **options)


@pytest.mark.parametrize(
    ("name", "requests", "items", "folders"),
    [("nasa-19950801.tsv", 8056, 1124, 135), ("elastic-apache-combined.log", 3732, 729, 60)],
)
def test_public_logs_give_the_known_successful_requests(shared, name, requests, items, folders):
    path = shared / "data/requests" / name
    found = read_workload(path, only_successful=True)
    assert (len(found.times_s), len(found.names)) == (requests, items)
    assert sum(name.endswith("/") for name in read_workload(path).names) == folders

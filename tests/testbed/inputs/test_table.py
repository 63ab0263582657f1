"""A table is read on evidence, and else refused with the option that settles it."""

import pytest

from skyhop.errors import InputError
from skyhop.testbed.inputs import traces
from skyhop.testbed.inputs.identify import describe
from skyhop.testbed.inputs.workload import read_workload


def counts(path, **options):
    found = read_workload(path, **options)
    return dict(zip(found.names, found.counts.tolist(), strict=True))


@pytest.mark.parametrize("name", ["view_count", "PageViews", "num_requests", "Number of downloads", "plays"])
def test_a_count_goes_by_many_names(saved, name):
    assert counts(saved(f"title,{name}\na,90\nb,9\n")) == {"a": 90, "b": 9}


@pytest.mark.parametrize(
    "text",
    [
        "title,Aufrufe\na,90\nb,9\n",
        "time,title,n\n0,a,89\n1,b,9\n2,a,1\n",
        "land,title,watch_count\nde,a,89\nde,b,9\nfr,a,1\n",
        "land,title,daily_streams\nde,a,89\nde,b,9\nfr,a,1\n",
        "time,title,Aufrufe\n2024-03-01T10:00,a,89\n2024-03-01T10:00,b,9\n2024-03-01T11:00,a,1\n",
        "date,title,Aufrufe\n2024-03-01,a,89\n2024-03-01,b,9\n2024-03-02,a,1\n",
    ],
)
def test_a_column_that_may_count_the_requests_is_not_passed_over(saved, text):
    path, name = saved(text), text.split()[0].split(",")[-1]
    for read in (describe, read_workload):
        with pytest.raises(InputError, match=f"'{name}' may count the requests; set the `count` option"):
            read(path)
    assert (counts(path, count=name), counts(path, count="none")["b"]) == ({"a": 90, "b": 9}, 1)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("7\n1\n7\n", {"item": "1"}, {"7": 2, "1": 1}),
        ("Seite\n7\n1\n7\n", {"item": "1"}, {"7": 2, "1": 1}),
        ("a,x\nb,y\n7,z\nb,y\n", {"item": "1"}, {"a": 1, "b": 2, "7": 1}),
        ("home\npage\nhome\n", {"item": 1, "header": "none"}, {"home": 2, "page": 1}),
        ("Seite,Wer\na,x\n", {"item": "Seite", "header": 1}, {"a": 1}),
        ("note\n" * 300 + "time,item\n1,a\n", {"header": "301"}, {"a": 1}),
        ("```csv\ntime,url\n1,a\n```\n", {}, {"a": 1}),
        ("time,url\n1,a\nTime,URL\n2,a\n", {}, {"a": 2}),
    ],
)
def test_a_row_of_data_is_never_taken_for_the_header(saved, text, options, expected):
    assert counts(saved(text), **options) == expected


@pytest.mark.parametrize(
    "stamp", ["2024.03.01_10.00.0{}", "2024-03-01_10-00-0{}", "20240301_10000{}", "01.03.2024 10.00.0{}"]
)
def test_a_time_of_day_may_be_spelled_as_in_a_file_s_name(saved, stamp):
    found = describe(saved(f"time,item\n{stamp.format(0)},a\n{stamp.format(3)},a\n"))
    assert (found["first_s"], found["span_s"]) == (1709287200, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("home\nabout\npage\nhome\n", "line 3: 'page' may be the header.*`header`"),
        ("page\nhome\npage\n", "line 3: 'page' comes again.*`header`"),
        ("title,views\na,1.2K\nb,900\nc,9\n", "line 2: the count '1.2K'"),
        ("".join(f"{n * 7 % 12} {n % 3} 5\n" for n in range(30)), "which column is the item"),
        ("7 1709287200 500\n5 1709287201 500\n", "which column is the item"),
        ("0 1.5 10\n1 2.5 11\n", "which column is the item"),
        ("time,rtt_ms,sent,received\n0,40,10,10\n1,40,10,7\n", "'received' may tell of losses"),
        (
            '{"time":0,"uri":"/a","size":5}\n{"time":1,"uri":"/b","bytes":7}\n',
            "line 2: the size is in 'bytes'",
        ),
        ('{"time":0,"uri":"/a"}\n' * 2500 + '{"time":1,"path":"/b"}\n', "line 2501: the item is in 'path'"),
        ("note\n" * 40 + "time,item\n1,a\n", "line 41: .*first 40 rows.*`header`"),
        ("note\n" * 400 + "time,item\n1,a\n", "row 40.*`header`"),
        ("time,url,size\n1,a,5\nsize,url,time\n5,b,2\n", "line 3: the columns change"),
        ("time,url\n1,a\ntime,client,url\n2,c,b\n", "line 3: the columns change"),
        ("# time id size\n1 a 5\n# size id time\n5 b 2\n", "line 3: the columns change"),
        ("time,url\n" + "1,a\n" * 9 + "2,c,b\n" * 3, "line 11: .*layout changes"),
        ("time,url\n" + "1,a\n" * 9 + "2024-03-01,b\n" * 3, "line 11: .*layout changes"),
        ("time,url\n1709287200,a\n1709287201000,b\n", "different units"),
        ("time,delay_ms\n0,1\n1,1\n2,1\n3,1\n4,0,1\n5,0,1\n6,0,1\n", "line 6: 3 cells"),
        ("time,delay_ms,lost\n0,1,0\n1,1,1\n", "'lost' may tell of losses.*`loss`"),
        ("time,rtt_min\n0,20\n", "set `delay_unit`"),
        ("time,rate\n0,2 MBps\n", "'2 MBps'"),
        ("Throughput (Mbps)\n12.5\n11\n", "not a scenario"),
        ("0.025\n0.021\n", "may be in seconds; set `delay_unit`"),
    ],
    ids=lambda text: text[:40],
)
def test_what_has_two_readings_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        describe(saved(text))


def test_an_empty_cell_does_not_turn_a_table_into_a_column_with_decimal_commas(saved):
    trace = traces.read_trace(saved("time,delay_ms\n0,40\n1,\n2,60\n"))
    assert (trace.starts_s, trace.delays_s) == ((0, 1, 2), (0.04, 0.04, 0.06))


def test_names_too_long_for_a_catalogue_are_shortened_and_stay_apart(saved):
    found = read_workload(saved("item\n" + "".join(f"{'é' * 600}{end}\n" for end in "aba")))
    assert (found.counts.tolist(), found.facts["shortened_names"]) == ([2, 1], 2)
    assert len(set(found.names)) == 2 and max(len(name.encode()) for name in found.names) <= 1024


@pytest.mark.parametrize("top", ["", "time,delay_ms\n"])
def test_a_trace_that_is_too_long_is_refused_before_it_is_parsed(saved, monkeypatch, top):
    monkeypatch.setattr(traces, "LIMIT_SAMPLES", 300)
    rows = [f"{n},12.5\n\n" if top else "12.5\n\n" for n in range(301)]
    assert describe(saved(top + "".join(rows[:300])))["samples"] == 300
    monkeypatch.delattr(traces.Numbers, "add")
    with pytest.raises(InputError, match="over the limit of 300 samples"):
        describe(saved(top + "".join(rows)))

import itertools

import pytest
from pytest import approx

from skyhop.errors import InputError
from skyhop.testbed.inputs.identify import describe
from skyhop.testbed.inputs.movement import read_movement
from skyhop.testbed.inputs.registry import read_file

ROWS = [
    {"time": time_s, "node": node, "x": x, "y": y}
    for time_s, y in [(0, 0), (5, 50), (10, 20)]
    for node, x in enumerate([time_s % 3, 900 - time_s % 3])
]
AT_5_S = [(2, 50), (898, 50)]
FCD = """<?xml version="1.0" encoding="UTF-8"?>
<fcd-export>
<timestep time="25200.00"><vehicle id="b" x="0" y="0"/></timestep>
<timestep time="25201.00"><vehicle id="b" x="10" y="0"/><person id="b" x="7" y="7"/></timestep>
<timestep time="25202.00"><person id="b" x="7" y="9"/></timestep>
<timestep time="25203.00"><vehicle id="b" x="90" y="0"/><person id="b" x="7" y="9"/></timestep>
</fcd-export>"""
CARS = "".join(f"$node_({n}) set X_ 0\n$node_({n}) set Y_ 0\n" for n in (0, 1))
ACTIVITY = '$ns_ at 0.0 "$g(0) start"; # SUMO-ID: a\n$ns_ at 30.0 "$g(0) stop"\n$ns_ at 60.0 "$g(1) start"\n'


def state(legs, time_s):
    """Where a node is, or None if it is off the air."""
    leg = [leg for leg in legs if leg.start_s <= time_s][-1]
    place = leg.x + leg.vx * (time_s - leg.start_s), leg.y + leg.vy * (time_s - leg.start_s)
    return place if leg.on_air else None


def states(path, time_s, **options):
    return [state(legs, time_s) for legs in read_movement(path, **options).legs]


def table(order, separator=" ", rows=ROWS):
    return "".join(separator.join(str(row[name]) for name in order) + "\n" for row in rows)


def gpx(*tracks):
    point = '<trkpt lat="{}" lon="{}"><ele>3</ele><time>2024-03-01T10:00:{:02}Z</time></trkpt>'
    body = "".join(f"<trk><trkseg>{''.join(point.format(*p) for p in t)}</trkseg></trk>" for t in tracks)
    made = "<metadata><time>2020-01-01T00:00:00Z</time></metadata>"
    return f'<gpx xmlns="http://www.topografix.com/GPX/1/1">{made}{body}</gpx>'


def test_named_columns_are_read_in_any_order(saved):
    for order in itertools.permutations(ROWS[0]):
        path = saved(",".join(order) + "\n" + table(order, ","))
        assert (describe(path)["kind"], states(path, 5)) == ("movement", AT_5_S)


def test_unnamed_columns_are_read_rightly_or_refused_with_the_options(saved):
    read = set()
    for order in itertools.permutations(ROWS[0]):
        path = saved(table(order))
        assert states(path, 5, **{name: at for at, name in enumerate(order, 1)}) == AT_5_S
        if order.index("y") != order.index("x") + 1:  # nothing in a file tells x from y
            continue
        try:
            assert states(path, 5) == AT_5_S
            read.add(" ".join(order))
        except InputError as error:
            assert "table of positions" in str(error) and "`node`" in str(error)
    assert read >= {"time node x y", "node time x y"}


def test_the_order_is_judged_on_more_rows_than_one_step_of_many_nodes(saved):
    rows = [{"time": f"{t}.0", "node": n, "x": 3 * n + t, "y": 1.5} for t in (0, 1) for n in range(300)]
    assert states(saved(table(rows[0], rows=rows)), 0.5)[299] == (897.5, 1.5)


@pytest.mark.parametrize(
    ("text", "format"),
    [
        ("100 110 0 900 0 100\n100 a 0 0\n100 b 900 0\n110 a 4 100\n110 b 896 100\n", "one"),
        ("0 10 0 900 0 100 0 0\n0 0 0 0\n0 1 900 0\n10 0 4 100\n10 1 896 100\n", "one"),
        ("#node time x y\n1 0.0 900 0\n0 0.0 0 0\n0 10.0 4 100\n1 10.0 896 100\n", "positions"),
        ("0 0.0 0 0\n0 10.0 4 100\n1 0.0 900 0\n1 10.0 896 100\n", "cooja"),
        ("id;x (km);y (km);t_ms\na;0;0;0\nb;0,9;0;0\na;0,004;0,1;10000\nb;0,896;0,1;10000\n", "positions"),
        ("time,node,x,y\n10:00:00,a,0,0\n10:00:00,b,900,0\n10:00:05,a,2,50\n10:00:05,b,898,50", "positions"),
        ("name,x,y,z\na,2,50,1\nb,898,50,1\n", "positions"),
        ("2 0 0 8 4 100\n2 900 0 8 896 100\n", "bonnmotion"),
        ("2 0 0 8 4 100\n1 900 0 9 896 100\n", "bonnmotion"),
    ],
)
def test_each_layout_gives_the_same_places(saved, text, format):
    assert describe(saved(text))["format"] == format
    assert states(saved(text), 5) == [approx(place) for place in AT_5_S]


def test_a_node_of_a_table_is_off_the_air_until_its_first_row(saved):
    path = saved("t,id,x,y\n0,a,0,0\n60,b,1,1\n")
    assert [states(path, 5), states(path, 60)] == [[(0, 0), None], [(0, 0), (1, 1)]]


def test_a_sumo_vehicle_is_on_the_air_only_while_it_is_listed(saved):
    assert [states(saved(FCD), time_s) for time_s in (0.5, 1.5, 2, 9)] == [
        [(5, 0), None],
        [(10, 0), (7, 8)],
        [None, (7, 9)],
        [(90, 0), (7, 9)],
    ]


def test_sumo_s_activity_lines_switch_its_cars(saved):
    for options in ({}, {"activity": saved(ACTIVITY, "activity")}):
        path = saved(CARS if options else CARS + ACTIVITY)
        found = [states(path, time_s, **options) for time_s in (5, 45, 60)]
        assert found == [[(0, 0), None], [None, None], [None, (0, 0)]]


@pytest.mark.parametrize(
    "text",
    [
        gpx([(60, 179.995, 0), (60.01, -179.995, 10)]),
        "time,lat,lon\n0,60,5\n10,60.01,5.01\n",
        '<!-- <fcd-output.geo value="true"/> -->\n'
        '<fcd-export><timestep time="0"><vehicle id="a" x="5" y="60"/>'
        '</timestep><timestep time="10"><vehicle id="a" x="5.01" y="60.01"/></timestep></fcd-export>',
    ],
    ids=["gpx", "table", "fcd"],
)
def test_degrees_become_metres(saved, text):
    """At 60 degrees north, a degree of longitude is 55.80 km on WGS 84, and one of latitude 111.41 km."""
    assert states(saved(text), 10) == [approx((558.0, 1114.1), abs=0.2)]


def test_gpx_tracks_share_one_clock(saved):
    path = saved(gpx([(1, 1, 20)], [(1, 1, 10), (1, 1, 30)]))
    assert [states(path, 9), states(path, 10)] == [[None, (0, 0)], [(0, 0), (0, 0)]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 0 1 1\n0 1 9 9\n1 0 2 2\n1 1 8 8\n", "order of its columns is not clear"),
        ("0 1 2\n5 3 4\n9 5 6\n", "table of positions.*`format` to bonnmotion"),
        ("0 0 1 1 0 3\n0 1 9 9 0 3\n1 0 2 2 0 3\n1 1 8 8 0 3\n", "table of positions"),
        ("Zeit,Knoten,Ost,Nord\n0,0,1,1\n1,0,2,2\n2,0,3,3\n", "for `time`, `node`, `x` and `y`.*'Zeit'"),
        ("t,wer,x,y\n0,a,1,1\n0,b,2,2\n1,a,3,3\n1,b,4,4\n", "several places at one time"),
        ("t,wer,x,y\n0,a,1,1\n1,b,90,2\n2,a,3,3\n3,b,94,4\n", "column 2 may name the node"),
        ("t,id,x,y\n0,a,8.54321,47.3\n1,a,8.54329,47.3\n", "may be degrees; set `position_unit`"),
        ("t,id,x,y\n0,a,1,1\n1,a,?,1\n2,a,1,1\n", r"line 3: the x '\?'"),
        ("t,id,x,y\n0,a,1,1\nt,id,y,x\n2,a,1,1\n", "line 3: the columns change"),
        (FCD[:150], "line 4: the XML is damaged or cut short"),
        (FCD.replace(' y="0"', ""), "line 3: the attribute 'y' is missing"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]>\n<gpx>&a;</gpx>', "an entity is declared"),
        ('<gpx><rte><rtept lat="1" lon="2"/></rte></gpx>', "not a route"),
        (ACTIVITY, "`activity` option"),
        ("64 bytes from h: seq=0 ttl=64 time=0.5 ms\n", "looks like ping output"),
    ],
)
def test_what_could_be_misread_is_refused_with_the_fix(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_movement(saved(text))


def test_a_trace_that_says_where_it_was_recorded_serves_as_either(saved):
    path = saved("time,lat,lon,rtt_ms\n0,60,5,20\n1,60,5.01,30\n")
    assert (describe(path)["kind"], read_movement(path).facts["nodes"]) == ("trace", 1)


def test_names_that_look_the_same_are_one_node(saved):
    names = ["bus \xe9", "bus\xa0\xe9", "bus e\u0301"]
    rows = "".join(f"{time_s},{name},{10 * time_s},0\n" for time_s, name in enumerate(names))
    assert read_movement(saved(f"time,node,x,y\n{rows}")).ids == names[:1]


@pytest.mark.parametrize("kind", ["movement", "workload", "trace", "orbit", None])
def test_a_file_whose_only_row_has_an_open_quote_is_refused(saved, kind):
    with pytest.raises(InputError):
        read_file(saved('".0 1 2 10 3 4 10 5 6 1,5A'), kind, {})

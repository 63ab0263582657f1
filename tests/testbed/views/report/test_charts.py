import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from report_cases import made_up_run

from skyhop.testbed.views.report import latency_charts, medium_charts
from skyhop.testbed.views.report.run_folder import read_runs
from skyhop.testbed.views.report.summary_model import ChannelFigures, Map
from skyhop.testbed.views.report.wording import time_text


def drawn(chart):
    axes = Figure().add_subplot()
    chart.draw(axes)
    return axes


@pytest.fixture
def cells(tmp_path):
    """Of 16 requests, the first 8 take 2 s, the next 4 take 6 s, and the last 4 are never served."""
    return read_runs([made_up_run(tmp_path / "run", [2] * 8 + [6] * 4 + [math.nan] * 4)])[0].cells


def test_unserved_requests_keep_the_distribution_below_one(cells):
    times_s, shares = drawn(latency_charts.distribution(cells)).lines[0].get_data()
    assert (shares[times_s == 2].max(), shares.max(), times_s.max()) == (0.5, 0.75, 6)


def test_the_distribution_of_a_million_values_is_true_with_few_points():
    values = np.random.default_rng(1).exponential(1, 1_000_000)
    times, shares = latency_charts.cumulative(values, len(values))
    assert len(times) < 600 and abs(shares - (1 - np.exp(-times))).max() < 0.003


def test_unserved_requests_have_their_share_of_the_sources(cells):
    assert [bar.get_width() for bar in drawn(latency_charts.sources(cells)).patches] == [0.75, 0.25]


def test_the_timeline_has_each_intervals_mean_and_marks_events_and_the_unserved(cells):
    axes = drawn(latency_charts.over_time(cells, 0, 16, [-1, 8]))
    np.testing.assert_equal(axes.lines[0].get_ydata(), [2, 2, 2, 2, 6, 6, math.nan, math.nan])
    assert axes.lines[1].get_xdata().tolist() == [13, 15]
    assert [(text.get_text(), text.get_position()[0]) for text in axes.texts] == [("2", 8)]


def test_segments_are_drawn_where_the_timetable_has_them():
    channel = ChannelFigures(drops={}, mechanisms={}, segment_s=1, silence_s=3)
    segments = drawn(medium_charts.timetable({"north": channel})).collections[1].get_paths()
    assert [tuple(path.get_extents().intervalx) for path in segments] == [(0, 1), (4, 5), (8, 9)]


def test_clients_are_joined_if_either_reaches_the_other():
    cell = Map(area_m=None, positions_m=[(0, 0), (30, 40), None, (30, 100)], ranges_m=[10, 50, None, 59])
    assert medium_charts.in_range(cell).tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("given", "text"),
    [((0.27,), "270 ms"), ((12345.6,), "12,346 s"), ((2.7049, 0.4512), "2.70 ± 0.45 s"), ((0, 0), "0 ms")],
)
def test_times_are_written_to_the_digits_that_mean_something(given, text):
    assert time_text(*given) == text

import tracemalloc

import pytest
from runs import TINY, simulate

from skyhop.testbed.api import make_plan
from skyhop.testbed.backends.sim import Simulation
from skyhop.testbed.measure.measurements import Measurements
from skyhop.testbed.measure.table import join_requests
from skyhop.testbed.measure.validity import find_problems, host_load

IDLE = {"cells.idle": {"station": {"rate": "400kbit", "cache": 3}, "clients": {"count": 1}}}


def judged(measurements):
    table = join_requests(measurements)
    return find_problems(table, measurements), host_load(table, measurements).load


@pytest.mark.parametrize(
    ("node", "totals"),
    [
        ("{}-1", {"late_s": 0.5, "late_events": 1}),
        ("{}-1", {"unplanned_drops": 100}),
        ("{}-1", {"late_start_s": 1}),
        ("{}-station", {"lost_airtime_us": 1e6}),
    ],
)
def test_a_cell_that_measures_nothing_does_not_decide_the_verdict(node, totals):
    plan = make_plan(TINY, changes=IDLE | {"cells.north.station": IDLE["cells.idle"]["station"]})
    measurements = Simulation(plan).run()
    measurements.set_totals(node.format("idle"), 1, totals)
    assert judged(measurements) == ([], 0)
    measurements.set_totals(node.format("north"), 1, totals)
    assert len(judged(measurements)[0]) == 1


def test_the_host_load_is_the_share_of_the_nearest_limit():
    measurements = Simulation(make_plan(TINY)).run()
    measurements.set_totals("satellite", 1, {"lost_airtime_us": 5000})  # of 2 s, where 1% is allowed
    assert judged(measurements) == ([], pytest.approx(0.25))


def test_a_run_that_measured_nothing_is_not_valid_unless_it_asked_for_nothing(tmp_path):
    (log := tmp_path / "log.csv").write_text("time,item\n0,item-01\n0.5,item-02\n")
    for number, (requests, said) in enumerate(
        [({"replay": str(log)}, "the replayed log ends at 0.5 s"), ({"rate": "0.0001/s"}, "raise 'duration'")]
    ):
        [problem] = simulate(TINY, tmp_path / str(number), {"cells.north.requests": requests}).summary[
            "problems"
        ]
        assert said in problem
    assert simulate(TINY, tmp_path / "idle", {"cells.north": {"clients": {"count": 1}}}).valid


def test_answers_and_notes_are_all_kept_but_not_in_memory(tmp_path):
    measurements = Measurements(make_plan(TINY), "netns", tmp_path)
    tracemalloc.start()
    for report in range(1000):
        answers = [(100 * report + n, 0.5, 0, 0, 1, 7) for n in range(100)]
        measurements.add("north-1", answers, [(report, "version", ("item-01", report, 7))])
    held_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held_bytes < 480_000  # a tenth of the answers as floats
    assert measurements.answer_rows()["north-1"][:, 0].tolist() == list(range(100_000))
    assert [note[0] for note in measurements.notes] == list(range(1000))

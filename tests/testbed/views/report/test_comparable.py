import json
import shutil

import pytest
from runs import TINY, simulate

from skyhop import InputError
from skyhop.testbed.api import make_plan
from skyhop.testbed.scenario.uplink_loss import warn_of_uplink_loss
from skyhop.testbed.views.report import write_report
from skyhop.testbed.views.report.comparable import check_comparable
from skyhop.testbed.views.report.run_folder import read_runs


def uplink(link):
    return {"cells.north.uplink": {"policy": "st1", "link": link}}


def on_two_back_ends(folder, link):
    simulate(TINY, folder / "virtual", uplink(link))
    shutil.copytree(folder / "virtual", folder / "real")
    summary = folder / "real" / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"backend": "netns"}))
    return [folder / "virtual", folder / "real"]


@pytest.mark.parametrize("link", [{"loss": "20%"}, {"corrupt": "20%"}])
def test_sim_and_a_live_run_are_not_compared_across_a_lossy_uplink(tmp_path, link):
    folders = on_two_back_ends(tmp_path, link)
    with pytest.raises(InputError, match=r"cannot compare virtual \(sim\) with real \(live\)"):
        write_report(folders, tmp_path / "page.html")
    check_comparable(read_runs([folders[0], folders[0]]))


def test_they_are_compared_across_one_that_only_delays(tmp_path):
    check_comparable(read_runs(on_two_back_ends(tmp_path, {"delay": "10ms", "corrupt": "0%"})))


@pytest.mark.parametrize(
    ("changes", "warned"),
    [
        (uplink({"loss": "1%"}), True),
        (uplink({"delay": "1s"}), False),
        (uplink({}) | {"events": [{"at": "1s", "cut": {"node": "north", "interface": "up0"}}]}, True),
        (uplink({}) | {"events": [{"at": "1s", "cut": {"node": "north", "interface": "sat0"}}]}, False),
    ],
)
def test_a_run_warns_of_loss_on_an_uplink(caplog, changes, warned):
    warn_of_uplink_loss(make_plan(TINY, changes=changes).scenario)
    assert ("do not compare live results" in caplog.text) == warned

"""Files as each format version wrote them. They are never regenerated: a later Skyhop must open them."""

import shutil
from pathlib import Path

from skyhop import Result
from skyhop.content import DiskStore
from skyhop.testbed.api import make_plan
from skyhop.testbed.views.report import write_report

FIRST = Path(__file__).parent / "1"


def test_a_result_folder_and_its_scenario_of_version_1_open(tmp_path):
    result = Result.open(FIRST / "result")
    assert len(list(result.requests())) == result.summary["requests"]["issued"] > 0
    assert list(make_plan(FIRST / "result/scenario.yaml").sites) == ["satellite", "north-1", "north-2"]
    assert "north" in write_report([FIRST / "result"], tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_store_of_version_1_opens(tmp_path):
    store = DiskStore(shutil.copytree(FIRST / "store", tmp_path / "store"))
    held = {(entry.name, entry.version): store.get(entry).read() for entry in store.entries()}
    assert held == {("small", 7): b"news", ("large", 7): bytes(range(256)) * 9}
    assert store.recall("key") == b"value"
    store.close()

import runpy
from pathlib import Path

import pytest

FUZZER = Path(__file__).resolve().parents[2] / "fuzz" / "wire.py"


@pytest.mark.parametrize("seed", range(4))
def test_nodes_outlast_forged_replayed_and_corrupt_messages(seed):
    counts = runpy.run_path(str(FUZZER))["withstand"](seed, forgeries=500)
    assert 250 < counts["heard"] < counts["forged"]

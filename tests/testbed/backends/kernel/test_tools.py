import os

import pytest

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.kernel.tools import find_tool, run_batch, run_tool


def test_a_missing_tool_comes_with_the_remedy():
    with pytest.raises(SkyhopError, match="apt install no-such-tool"):
        run_tool("no-such-tool")


@pytest.mark.needs("tc")
def test_tc_is_found_without_the_system_folders_on_the_path(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert os.access(find_tool("tc"), os.X_OK)


@pytest.mark.needs("ip")
def test_a_batch_gives_the_output_of_every_line():
    assert run_batch("ip", ["link show dev lo"] * 3).count("LOOPBACK") == 3


@pytest.mark.needs("ip")
def test_a_failed_batch_names_the_line_and_the_reason():
    with pytest.raises(SkyhopError, match=r"'ip link show dev no-such' failed: .*does not exist"):
        run_batch("ip", ["link show dev lo", "link show dev no-such", "link show dev lo"])


def test_a_silent_failure_is_raised_too():
    with pytest.raises(SkyhopError, match="exit status 1"):
        run_tool("false")


def test_a_passed_descriptor_reaches_the_tool(tmp_path):
    (tmp_path / "note").write_text("passed")
    with (tmp_path / "note").open() as note:
        assert run_tool("cat", f"/dev/fd/{note.fileno()}", pass_fds=[note.fileno()]) == "passed"

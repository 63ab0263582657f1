import os

import pytest

from skyhop import InputError
from skyhop.server.directory import list_files


def test_files_are_named_and_ordered_by_path_without_hidden_ones_or_ways_out(tmp_path):
    served = tmp_path / "served"
    for name in ("b", "a/\N{GREEK SMALL LETTER ALPHA}", ".git/config", ".secret", "../outside"):
        (served / name).parent.mkdir(parents=True, exist_ok=True)
        (served / name).write_text("x")
    (served / "way-out").symlink_to(tmp_path / "outside")
    (served / "alias").symlink_to("b")
    os.mkfifo(served / "pipe")
    assert list(list_files(served)) == ["a/\N{GREEK SMALL LETTER ALPHA}", "alias", "b"]


def test_a_name_that_is_not_text_is_refused(tmp_path):
    (tmp_path / os.fsdecode(b"caf\xe9")).write_text("x")
    with pytest.raises(InputError, match="not UTF-8"):
        list_files(tmp_path)

import os

from skyhop.testbed.docker.boot import read_source, write_source


def test_the_source_has_the_linked_folders_and_no_bytecode():
    names = read_source().keys()
    assert {"protocol/wire.py", "mesh/hrw.py", "testbed/cli/demo.yaml"} <= names
    assert not [name for name in names if name.endswith(".pyc")]


def test_an_image_gets_exactly_the_launchers_source_and_keeps_the_files_that_match(tmp_path):
    write_source({"same.py": b"1", "changed.py": b"2", "old/__init__.py": b"3"}, tmp_path)
    os.utime(tmp_path / "same.py", (5, 5))
    wanted = {"same.py": b"1", "changed.py": b"4", "new/one.py": b"5"}
    write_source(wanted, tmp_path)
    assert {str(path.relative_to(tmp_path)): path.read_bytes() for path in tmp_path.rglob("*.py")} == wanted
    assert (tmp_path / "same.py").stat().st_mtime == 5

import os

import pytest

from skyhop.errors import InputError, SkyhopError
from skyhop.testbed.cli.lab import calls
from skyhop.testbed.cli.lab.registry import Registry


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Its path is too long for a socket's address."""
    (parent := tmp_path / ("long" * 30)).mkdir()
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(parent))
    return parent / f"skyhop-lab-{os.geteuid()}"


@pytest.mark.parametrize("name", ["../../up", "/", ".", "-x", "ünï çode $(x)", "北" * 64])
def test_a_name_is_only_text(folder, tmp_path, name):
    with Registry().claim(name):
        assert Registry().choose(None) == Registry().choose(name) == name
        assert {path.parent for path in tmp_path.rglob("*") if not path.is_dir()} == {folder}


@pytest.mark.parametrize("name", ["", "a\nb", "x" * 65, "\udcff"])
def test_a_name_that_cannot_be_printed_is_refused(folder, name):
    with pytest.raises(InputError, match="printable"):
        Registry().claim(name)


def test_a_name_is_taken_only_while_its_launcher_lives(folder):
    with Registry().claim("a"), pytest.raises(InputError, match="another --name"):
        Registry().claim("a")
    Registry().claim("a").close()
    assert Registry().names() == []
    assert not any(folder.iterdir())


def test_the_name_is_needed_only_among_several(folder):
    with pytest.raises(InputError, match="skyhop up"):
        Registry().choose(None)
    with Registry().claim("a"), Registry().claim("b"):
        for name in (None, "c"):
            with pytest.raises(InputError, match="'a', 'b'"):
                Registry().choose(name)


def test_a_launcher_that_does_not_answer_is_listed_as_such(folder, monkeypatch):
    monkeypatch.setattr(calls, "_STATUS_S", 0.05)
    with Registry().claim("a"):
        assert calls.statuses() == [{"name": "a", "state": "not answering", "process": os.getpid()}]


def test_the_folder_is_private_and_one_that_is_not_is_refused(folder, tmp_path):
    Registry()
    assert folder.stat().st_mode & 0o777 == 0o700
    folder.chmod(0o770)
    with pytest.raises(SkyhopError, match="yours alone"):
        Registry()
    folder.rmdir()
    folder.symlink_to(tmp_path)
    with pytest.raises(SkyhopError, match="yours alone"):
        Registry()

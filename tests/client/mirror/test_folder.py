import errno
import os
import shutil
import sqlite3

import pytest
from on_air import KEY, data, item

from skyhop.client.mirror.folder import OWN_FOLDER, MirrorFolder, NameRefused
from skyhop.content import StoreFailure
from skyhop.errors import InputError, SkyhopError


@pytest.fixture
def folder(tmp_path):
    folder = MirrorFolder(tmp_path / "mirror", KEY)
    yield folder
    folder.close()


def files(root):
    paths = [path for path in root.rglob("*") if path.is_file() and OWN_FOLDER not in path.parts]
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}


def test_files_get_their_names_and_a_reader_keeps_the_version_that_it_opened(folder):
    sizes = {"empty": 0, "maps/日本/a b.png": 600_000, "x\n-rf": 5, "back\\slash": 5}
    assert all(folder.write(item(name, size)) for name, size in sizes.items())
    assert files(folder.path) == {name: data(name, size) for name, size in sizes.items()}
    name = "maps/日本/a b.png"
    opened = folder.open(item(name, 600_000).entry)
    assert [folder.write(item(name, 7, version=2)) for _ in range(2)] == [True, False]
    assert (opened.read(), files(folder.path)[name]) == (data(name, 600_000), data(name, 7, 2))


@pytest.mark.parametrize(
    "name",
    ["../out", "a/../../out", "ABSOLUTE", "a//b", "a/", ".", "a\0b", ".ssh/keys", f"{OWN_FOLDER}/draft"],
)
def test_a_name_that_is_hidden_or_no_plain_path_is_refused(folder, tmp_path, name):
    with pytest.raises(NameRefused):
        folder.write(item(name.replace("ABSOLUTE", str(tmp_path / "out"))))
    assert files(tmp_path) == {}


@pytest.mark.parametrize(
    "name", ["linked/new", "linked/kept", "link", "dangling", "folder", "file/below", "pipe"]
)
def test_no_link_is_followed_and_nothing_in_the_way_is_replaced(folder, tmp_path, name):
    (outside := tmp_path / "outside").mkdir()
    for path in (outside / "kept", folder.path / "file"):
        path.write_text("mine")
    for link, target in (("linked", outside), ("link", outside / "kept"), ("dangling", outside / "new")):
        (folder.path / link).symlink_to(target)
    (folder.path / "folder").mkdir()
    os.mkfifo(folder.path / "pipe")
    before = files(tmp_path)
    with pytest.raises(NameRefused):
        folder.write(item(name))
    assert files(tmp_path) == before


def test_a_file_that_the_user_made_or_changed_is_neither_replaced_nor_removed(folder):
    folder.write(item("edited"))
    mine = {"edited": b"my notes", "made": b"mine", "same": data("same", 1024)}
    for name, body in mine.items():
        (folder.path / name).write_bytes(body)
    assert folder.holds(item("same").entry)
    for name in mine:
        with pytest.raises(NameRefused, match="another program"):
            folder.write(item(name, version=2))
    assert [folder.remove(name) for name in folder.written_names()] == [False]
    assert files(folder.path) == mine


def test_a_copy_of_the_folder_with_new_times_is_still_the_mirrors(folder, tmp_path):
    folder.write(item("a/b"))
    folder.close()
    copy = MirrorFolder(shutil.copytree(folder.path, tmp_path / "copy", copy_function=shutil.copy), KEY)
    os.utime(copy.path / "a/b", (1, 1))
    assert copy.holds(item("a/b").entry) and copy.open(item("a/b").entry).read() == data("a/b", 1024)
    assert copy.remove("a/b") and [path.name for path in copy.path.iterdir()] == [OWN_FOLDER]
    copy.close()


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_replacement_that_is_cut_short_leaves_the_old_file_and_is_done_later(folder, monkeypatch, step):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "full")

    folder.write(item("a", 10))
    with monkeypatch.context() as patch, pytest.raises(OSError, match="full"):
        patch.setattr(os, step, full)
        folder.write(item("a", 20, version=2))
    folder.close()
    (folder.path / OWN_FOLDER / "draft").write_text("left by a kill")
    again = MirrorFolder(folder.path, KEY)
    assert files(again.path) == {"a": data("a", 10)} and not again.holds(item("a", 20, version=2).entry)
    assert again.write(item("a", 30, version=3)) and files(again.path) == {"a": data("a", 30, 3)}
    again.close()


def test_an_older_version_and_bytes_that_lack_their_digest_are_not_written(folder):
    folder.write(item("a", version=2))
    with pytest.raises(NameRefused, match="older"):
        folder.write(item("a", version=1))
    damaged = item("a", 5000, version=3)
    damaged.space.write([(9, b"rot")])
    with pytest.raises(StoreFailure):
        folder.write(damaged)
    assert files(folder.path) == {"a": data("a", 1024, 2)}


def test_a_rotted_file_is_not_served_and_is_written_again(folder):
    folder.write(content := item("a"))
    before = (path := folder.path / "a").stat()
    path.write_bytes(bytes(1024))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(StoreFailure):
        folder.open(content.entry).read()
    assert folder.open(content.entry) is None
    assert folder.write(content) and folder.open(content.entry).read() == data("a", 1024)


def test_a_folder_in_use_of_a_later_format_or_removed_is_reported(folder):
    with pytest.raises(InputError, match="in use"):
        MirrorFolder(folder.path, KEY)
    folder.check_present()
    folder.close()
    database = sqlite3.connect(folder.path / OWN_FOLDER / "record.sqlite")
    database.execute("PRAGMA user_version = 2")
    database.close()
    with pytest.raises(InputError, match="format 2"):
        MirrorFolder(folder.path, KEY)
    shutil.rmtree(folder.path)
    again = MirrorFolder(folder.path, KEY)
    shutil.rmtree(folder.path)
    with pytest.raises(SkyhopError, match="removed"):
        again.check_present()
    again.close()

import asyncio
import os
import sys
import zlib

import pytest
from on_air import Listener, carousel, sent

from skyhop.content import DiskStore, MemoryStore
from skyhop.server import watch
from skyhop.server.directory import list_files
from skyhop.server.origin import Origin
from skyhop.server.watch import Watcher

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="live nodes need Linux")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(watch, "SETTLE_S", 0.001)
    monkeypatch.setattr(watch, "_REST_PER_SCAN", 0)
    (folder := tmp_path / "served").mkdir()
    (folder / "old").write_bytes(b"old")
    return folder


def watching(folder, store=None):
    return Watcher(folder, store or MemoryStore(), 0.0, list_files(folder))


async def settled(watcher):
    changes = await watcher.changes() + await watcher.changes()
    assert all(each.crc == zlib.crc32(each.content.read()) for each in changes if each.content)
    return {name: content and content.read() for name, content, _ in changes}


async def test_new_changed_and_removed_files_are_each_told_once(folder):
    watcher = watching(folder)
    assert await settled(watcher) == {}
    (folder / "é").mkdir()
    (folder / "é/new").touch()
    (folder / "old").write_bytes(b"changed")
    assert await settled(watcher) == {"old": b"changed", "é/new": b""}
    (folder / "old").unlink()
    assert await settled(watcher) == {"old": None}
    assert await settled(watcher) == {}


async def test_a_file_waits_while_it_is_open_for_writing_or_keeps_changing(folder):
    watcher = watching(folder)
    with (folder / "old").open("wb", buffering=0) as file:
        file.write(b"half")
        assert await settled(watcher) == {}
    for _ in range(3):
        with (folder / "old").open("ab") as file:
            file.write(b"+")
        assert await watcher.changes() == []
    assert await settled(watcher) == {"old": b"half+++"}


async def test_a_file_that_changes_while_it_is_read_is_read_again(folder):
    class Interrupted(MemoryStore):
        def create(self, *arguments):
            content = super().create(*arguments)
            if content.read() == b"first":
                (folder / "old").write_bytes(b"second")
            return content

    watcher = watching(folder, Interrupted())
    (folder / "old").write_bytes(b"first")
    assert await settled(watcher) == {}
    assert await settled(watcher) == {"old": b"second"}


async def test_what_cannot_be_served_holds_up_nothing_else(folder, caplog):
    watcher = watching(folder)
    (folder.parent / "secret").write_text("secret")
    (folder / "link").symlink_to(folder.parent / "secret")
    (folder / ".draft").touch()
    os.mkfifo(folder / "pipe")
    (folder / os.fsdecode(b"\xff")).touch()
    with (folder / "huge").open("wb") as file:
        file.truncate(2**30 + 1)
    (folder / "good").touch()
    assert await settled(watcher) == {"good": b""}
    folder.rename(folder.with_name("unmounted"))
    assert await settled(watcher) == {}
    for cause in ("not UTF-8", "over 1GiB", "is gone"):
        assert caplog.text.count(cause) == 1


async def test_changes_reach_the_air_and_a_lost_snapshot_is_made_again(folder, tmp_path):
    (folder / "large").write_bytes(bytes(3000))
    store, listener, now = DiskStore(tmp_path / "store"), Listener(), 0.0
    contents = [store.create(name, 1, (folder / name).read_bytes()) for name in ("large", "old")]
    origin = Origin("origin", contents, store, broadcast=carousel(contents))
    origin.start(now)
    interval_s = sys.getswitchinterval()
    running = asyncio.create_task(watching(folder, store).run(origin, lambda event: event(now)))
    next(tmp_path.rglob("*.item")).unlink()
    (folder / "old").rename(folder / "new")
    async with asyncio.timeout(20):
        while listener.items != {"large": bytes(3000), "new": b"old"}:
            await asyncio.sleep(0.005)
            listener.items.clear()
            listener.hear(sent(origin, now := now + 0.1))
    running.cancel()
    sys.setswitchinterval(interval_s)
    assert listener.receiver.catalogue.names() == ["large", "new"]

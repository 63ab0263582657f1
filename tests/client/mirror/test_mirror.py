import asyncio
import contextlib
import errno
import os

import pytest
from on_air import KEY, data, item
from unattended_rig import ask, broadcast, hear, unattended

from skyhop.client.mirror import mirror as module
from skyhop.client.mirror.mirror import Mirror, MirrorSettings
from skyhop.content import MemoryStore
from skyhop.protocol.catalogue import public_key


@pytest.fixture(autouse=True)
def quick_scans(monkeypatch):
    for name, value in {"_POLL_S": 0.001, "_SCAN_GAP_S": 0.001, "_REST_PER_SCAN": 0}.items():
        monkeypatch.setattr(module, name, value)


@contextlib.asynccontextmanager
async def mirroring(folder, key=KEY, **settings):
    """Gives the client, the mirror, and a function that broadcasts through two whole scans."""
    mirror, looks = Mirror(MirrorSettings(folder, **settings), key), asyncio.Event()
    client = unattended(MemoryStore(), mirror, key)
    task = asyncio.create_task(mirror.run(lambda: looks.set() or client.receiver.catalogue))

    async def send(packets):
        for _ in range(6):
            hear(client, packets)
            await asyncio.sleep(0.002)
            looks.clear()
            await asyncio.wait_for(looks.wait(), 30)
        return sorted(
            str(path.relative_to(folder)) for path in folder.glob("**/*") if ".sky" not in str(path)
        )

    yield client, mirror, send
    task.cancel()
    mirror.close()


def items(*names):
    return [item(name, 2000) for name in names]


async def test_it_writes_what_matches_once_and_the_gateway_can_serve_it(tmp_path):
    packets = broadcast(items("maps/a/b.png", "c.pdf", "d.txt"))
    async with mirroring(tmp_path, patterns=["maps/*", "*.pdf"]) as (client, mirror, send):
        assert await send(packets) == ["c.pdf", "maps", "maps/a", "maps/a/b.png"]
        assert (mirror.counters["mirror_writes"], client.receiver.assembler.store.entries()) == (2, [])
        assert ask(client, 0, "c.pdf", "d.txt") == [data("c.pdf", 2000)]
    async with mirroring(tmp_path) as (client, mirror, send):
        (tmp_path / "c.pdf").unlink()
        assert len(await send(packets)) == 5 and mirror.counters["mirror_writes"] == 2


@pytest.mark.parametrize(
    ("deletes", "left"), [(False, ["a", "b", "mine"]), (True, ["a", "b", "b/c", "mine"])]
)
async def test_removal_is_opt_in_and_makes_way_for_a_folder(tmp_path, deletes, left):
    (tmp_path / "mine").write_text("mine")
    async with mirroring(tmp_path, deletes=deletes) as (_, mirror, send):
        await send(broadcast(items("a", "b")))
        assert await send(broadcast(items("a", "b/c"), edition=1)) == left
        assert list(mirror.problems) == ([] if deletes else ["b/c"])


async def test_neither_an_old_edition_nor_another_origin_removes_a_file(tmp_path):
    async with mirroring(tmp_path, deletes=True) as (_, _, send):
        await send(broadcast(items("a"), edition=5))
    async with mirroring(tmp_path, deletes=True) as (_, _, send):
        assert await send(broadcast(items("old"), edition=4)) == ["a"]
    async with mirroring(tmp_path, public_key(bytes(32)), deletes=True) as (_, _, send):
        assert await send(broadcast(items("other"), secret=bytes(32))) == ["a", "other"]


async def test_an_obstacle_and_a_full_disk_are_each_logged_once_and_outlasted(tmp_path, caplog, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space")

    packets = broadcast(items("a", "b", "mine"))
    (tmp_path / "mine").write_text("mine")
    async with mirroring(tmp_path) as (_, mirror, send):
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", full)
            assert await send(packets) == ["mine"]
        assert (caplog.text.count("No space"), caplog.text.count("another program")) == (1, 1)
        (tmp_path / "mine").unlink()
        assert (await send(packets), mirror.problems) == (["a", "b", "mine"], {})

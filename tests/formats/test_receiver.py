"""A receiver's stored catalogue and its mirror, as version 1 of each wrote them. Never regenerate them."""

import shutil
from pathlib import Path

from on_air import KEY
from unattended_rig import ask, broadcast, hear, unattended

from skyhop.client.mirror.folder import MirrorFolder
from skyhop.content import DiskStore, MemoryStore

HERE = Path(__file__).parent


def test_a_stored_catalogue_of_version_1_serves_off_the_air(tmp_path):
    store = DiskStore(shutil.copytree(HERE / "receiver-1/store", tmp_path / "store"))
    assert ask(unattended(store), 2, "news", "maps/east") == [b"news", bytes(range(256)) * 9]
    store.close()


def test_a_store_with_no_catalogue_serves_off_the_air_once_it_has_heard_one(tmp_path):
    store = DiskStore(shutil.copytree(HERE / "1/store", tmp_path / "store"))
    client = unattended(store)
    assert ask(client, 2, "small") == []
    hear(client, broadcast([MemoryStore().create("small", 7, b"news")]))
    assert ask(unattended(store), 2, "small") == [b"news"]
    store.close()


def test_a_mirror_of_version_1_still_owns_its_files(tmp_path):
    mirror = MirrorFolder(shutil.copytree(HERE / "receiver-1/mirror", tmp_path / "mirror"), KEY)
    assert (mirror.record.edition, sorted(mirror.written_names())) == (3, ["maps/east", "news"])
    assert mirror.write(MemoryStore().create("news", 8, b"later"))
    mirror.close()

import os
import random
import resource
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skyhop.content import Assembler, DiskStore, MemoryStore, StoreFailure, disk
from skyhop.errors import InputError

DATA = random.Random(0).randbytes(600_000)


def files(folder):
    return sorted(path for path in Path(folder).rglob("*") if path.is_file())


def kept(store, name, size, version=0):
    store.keep(content := store.create(name, version, DATA[:size], 0.5))
    return content


def restarted(store, folder):
    store.close()
    return DiskStore(folder)


def received(store, sent):
    receiver = Assembler(store, 10**7)
    return next(
        filter(None, (receiver.add(sent.entry, i, *sent.block(i)) for i in range(sent.symbols))), None
    )


@contextmanager
def files_limited_to(size_bytes):
    """The kernel refuses writes past this offset, as it would on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


steps = st.tuples(
    st.sampled_from(["keep", "keep", "copy", "keep when full", "keep again", "drop", "restart"]),
    st.sampled_from(["a", "../../b", "/日本\0"]),
    st.sampled_from([0, 700, 5000]),
)


@settings(max_examples=20)
@given(st.lists(steps, max_size=15))
def test_the_store_acts_as_a_dictionary_through_restarts(steps):
    with tempfile.TemporaryDirectory() as parent:
        folder = Path(parent, "x", "y")
        store, expected, made = DiskStore(folder), {}, {}
        for version, (step, name, size) in enumerate(steps):
            if step == "restart":
                store, made = restarted(store, folder), {}
            elif step == "drop":
                store.drop(name)
                expected.pop(name, None)
            else:
                with files_limited_to(0 if step == "keep when full" else 2**40):
                    if step != "keep again" or name not in made:
                        maker = MemoryStore() if step == "copy" else store
                        made[name] = maker.create(name, version, DATA[:size], 0.5)
                    store.keep(made[name])
                expected[name] = made[name].entry
            assert set(store.entries()) == set(expected.values())
            assert all(store.get(entry).read() == DATA[: entry.size] for entry in expected.values())
        made.clear()
        store.close()
        assert len(files(parent)) == len(files(folder)) == len(expected)


def test_symbols_and_state_survive_a_restart(tmp_path):
    store = DiskStore(tmp_path)
    content = kept(store, "a", 5000)
    symbols = [content.block(index) for index in range(8)]
    store.remember("serial", b"7")
    store = restarted(store, tmp_path)
    assert [store.get(content.entry).block(index) for index in range(8)] == symbols
    assert (store.recall("serial"), store.failures) == (b"7", 0)


@settings(max_examples=30)
@given(st.sampled_from([5, 1500]), st.integers(0, 4000), st.booleans())
def test_a_file_damaged_anywhere_is_discarded(size, place, cut):
    with tempfile.TemporaryDirectory() as folder:
        store = DiskStore(folder)
        entry = kept(store, "a", size).entry
        [path] = files(folder)
        stored = bytearray(path.read_bytes())
        stored[place % len(stored)] ^= 0x80
        path.write_bytes(stored[: place % len(stored)] if cut else stored)
        store = restarted(store, folder)
        assert store.get(entry) is None
        assert store.entries() == files(folder) == []


def test_damaged_state_is_not_recalled(tmp_path):
    store = DiskStore(tmp_path)
    store.remember("serial", b"7")
    [path] = files(tmp_path)
    path.write_bytes(path.read_bytes()[:-1] + b"8")
    assert (store.recall("serial"), store.failures) == (None, 1)


def test_a_file_changed_under_a_running_node_gives_no_wrong_byte(tmp_path):
    store = DiskStore(tmp_path)
    content = kept(store, "a", 5000)
    [path] = files(tmp_path)
    os.utime(path, (1, 1))
    assert store.get(content.entry).read() == DATA[:5000]
    path.write_bytes(path.read_bytes().replace(DATA[100:110], bytes(10)))
    with pytest.raises(StoreFailure):
        content.read()
    assert store.get(content.entry) is None
    with pytest.raises(StoreFailure):
        content.read()
    store.keep(content)
    assert store.get(content.entry) is None


def test_a_dropped_file_goes_with_its_last_holder(tmp_path):
    store = DiskStore(tmp_path)
    content = kept(store, "a", 5000)
    store.drop("a")
    assert len(files(tmp_path)) == 1
    del content
    assert files(tmp_path) == []


def test_held_items_take_no_descriptors(tmp_path):
    store, descriptors = DiskStore(tmp_path), Path("/dev/fd")
    before = len(list(descriptors.iterdir()))
    held = [kept(store, str(n), 2000) for n in range(50)]
    assert all(content.read() == DATA[:2000] for content in held)
    assert len(list(descriptors.iterdir())) <= before


def test_of_two_versions_left_by_a_kill_the_later_kept_wins(tmp_path):
    store = DiskStore(tmp_path)
    kept(store, "a", 5000, version=9)
    [path] = files(tmp_path)
    stored = path.read_bytes()
    later = kept(store, "a", 6000, version=1).entry
    path.write_bytes(stored)
    assert restarted(store, tmp_path).entries() == [later]
    assert len(files(tmp_path)) == 1


REPLACING_FOR_EVER = """
import itertools, sys
from skyhop.content import DiskStore
store = DiskStore(sys.argv[1])
never_kept = store.create("b", 0, bytes(5000))
for version in itertools.count():
    store.keep(store.create("a", version, bytes([version % 256]) * 5000))
    store.remember("last", bytes([version % 256]) * 5000)
    if version == 5:
        print(flush=True)
"""


def test_a_folder_is_locked_until_its_node_is_killed_and_then_swept(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", REPLACING_FOR_EVER, tmp_path], stdout=subprocess.PIPE
    ) as node:
        try:
            node.stdout.readline()
            with pytest.raises(InputError, match="in use"):
                DiskStore(tmp_path)
        finally:
            node.kill()
    store = DiskStore(tmp_path)
    [entry] = store.entries()
    assert store.get(entry).read() == bytes([entry.version % 256]) * 5000
    assert store.recall("last") in [bytes([(entry.version - age) % 256]) * 5000 for age in (0, 1)]
    assert len(files(tmp_path)) == 2


@pytest.mark.parametrize(
    ("name", "message"), [("a.tmp", "not a Skyhop store"), ("skyhop-store-2", "format 2")]
)
def test_a_foreign_or_newer_folder_is_refused_and_left_alone(tmp_path, name, message):
    (tmp_path / name).touch()
    with pytest.raises(InputError, match=message):
        DiskStore(tmp_path)
    with pytest.raises(InputError, match="cannot hold a store"):
        DiskStore(tmp_path / name)
    assert list(tmp_path.iterdir()) == [tmp_path / name]


@pytest.mark.parametrize("room_bytes", [0, 300_000, 700_000])
def test_memory_stands_in_for_a_full_disk_until_room_returns(tmp_path, room_bytes):
    store, sent = DiskStore(tmp_path), MemoryStore().create("heard", 0, DATA, 0.25)
    with files_limited_to(room_bytes):
        made = store.create("made", 0, [DATA[:280_000], DATA[280_000:]], 0.25)
        store.keep(made)
        store.keep(received(store, sent))
        store.remember("serial", b"7")
        assert store.get(made.entry).read() == store.get(sent.entry).read() == DATA
        assert store.recall("serial") == b"7"
    assert store.failures > 0
    assert made.entry.root == sent.entry.root
    kept(store, "later", 1)
    assert len(files(tmp_path)) == 4
    store = restarted(store, tmp_path)
    assert store.get(made.entry).read() == store.get(sent.entry).read() == DATA


def test_past_the_memory_allowance_a_full_disk_drops_items(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "SPILL_BYTES", 20_000)
    store, sent = DiskStore(tmp_path), MemoryStore().create("a", 0, DATA[:30_000])
    with files_limited_to(0):
        assert received(store, sent) is None
        with pytest.raises(StoreFailure, match="no room"):
            store.create("a", 0, DATA)
        assert all(kept(store, str(n), 5000).read() == DATA[:5000] for n in range(9))
        assert [entry.name for entry in store.entries()] == ["0"]
    assert received(store, sent).read() == DATA[:30_000]


ON_A_FULL_FILE_SYSTEM = """
import contextlib, pathlib, sys
from skyhop.content import DiskStore
filler, folder = pathlib.Path(sys.argv[1], "filler"), pathlib.Path(sys.argv[1], "store")
with contextlib.suppress(OSError):
    filler.write_bytes(bytes(2_000_000))
store = DiskStore(folder)
for size in (0, 9, 99_999):
    store.keep(store.create(str(size), 0, b"x" * size))
store.remember("serial", b"7")
print(store.failures > 0)
filler.unlink()
store.close()
store = DiskStore(folder)
print([store.get(entry).read().count(b"x") for entry in store.entries()], store.recall("serial"))
"""


@pytest.mark.needs("namespaces")
def test_a_node_starts_on_a_full_file_system_and_loses_nothing(tmp_path):
    script = 'mount -t tmpfs -o size=1m store "$0" && exec "$1" -c "$2" "$0"'
    command = ["unshare", "--user", "--map-root-user", "--mount", "sh", "-c", script]
    done = subprocess.run(
        [*command, tmp_path, sys.executable, ON_A_FULL_FILE_SYSTEM], capture_output=True, text=True
    )
    assert done.stdout == "True\n[0, 9, 99999] b'7'\n", done.stderr

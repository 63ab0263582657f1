"""Speed, longest call and peak memory for one large item on disk, and what coding saves under loss.

python benchmarks/large_item.py [--megabytes 100] [--folder DIR]
"""

import argparse
import itertools
import random
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import ParamSpec, TypeVar

from skyhop.content import Assembler, Content, DiskStore, MemoryStore

LOSS = 0.1
REPAIR_SHARE = 0.25
P = ParamSpec("P")
T = TypeVar("T")


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )


class Stopwatch:
    """Processor time, which other programs disturb less than they do the wall clock."""

    def __init__(self) -> None:
        self.total_s = self.longest_s = 0.0

    def time(self, call: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        start_s = time.process_time()
        result = call(*args, **kwargs)
        taken_s = time.process_time() - start_s
        self.total_s += taken_s
        self.longest_s = max(self.longest_s, taken_s)
        return result


def heard(content: Content, rng: random.Random) -> Iterator[tuple[int, int]]:
    """The slots since tuning in at a random moment, and the symbol heard, for those not lost."""
    start = rng.randrange(content.symbols)
    return ((slot, (start + slot) % content.symbols) for slot in itertools.count(1) if rng.random() >= LOSS)


def large_item(folder: Path, megabytes: int) -> None:
    rng, before = random.Random(0), peak_megabytes()
    watches = {
        step: Stopwatch() for step in ("create", "block", "add", "keep", "get after restart", "chunks")
    }
    sender, store = DiskStore(folder / "sender"), DiskStore(folder / "receiver")
    data = (rng.randbytes(100_000) for _ in range(10 * megabytes))
    sent = watches["create"].time(sender.create, "large", 0, data, REPAIR_SHARE)
    receiver = Assembler(store, 2 * sent.entry.size)
    for _, index in heard(sent, rng):
        payload, proof = watches["block"].time(sent.block, index)
        if whole := watches["add"].time(receiver.add, sent.entry, index, payload, proof):
            watches["keep"].time(store.keep, whole)
            break
    store.close()
    again = watches["get after restart"].time(DiskStore(folder / "receiver").get, sent.entry)
    if again is None or sender.failures or store.failures:
        sys.exit(f"{folder}: the disk failed; free some space or give --folder")
    chunks = again.chunks()
    while watches["chunks"].time(next, chunks, b""):
        pass
    print(f"{megabytes} MB at {LOSS:.0%} loss\n{'step':18} {'CPU s':>7} {'Mbit/s':>8} {'longest ms':>11}")
    for step, watch in watches.items():
        rate = 8 * megabytes / watch.total_s
        print(f"{step:18} {watch.total_s:7.2f} {rate:8.0f} {1000 * watch.longest_s:11.1f}")
    print(f"peak memory grew by {peak_megabytes() - before:.1f} MB")


def time_under_loss(repair_share: float, receivers: int = 20) -> None:
    rng = random.Random(0)
    sent = MemoryStore().create("medium", 0, rng.randbytes(5_000_000), repair_share)
    ratios = []
    for _ in range(receivers):
        receiver = Assembler(MemoryStore(), 10**7)
        slots = next(slot for slot, i in heard(sent, rng) if receiver.add(sent.entry, i, *sent.block(i)))
        ratios.append(slots / sent.entry.blocks)
    print(
        f"5 MB at {LOSS:.0%} loss, repair share {repair_share}: {statistics.mean(ratios):.3f} times the "
        f"loss-free time (worst of {receivers}: {max(ratios):.3f})"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=100)
    parser.add_argument("--folder", type=Path, help="where to put the stores (default: the temporary folder)")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as scratch:
        large_item(Path(scratch), arguments.megabytes)
    time_under_loss(REPAIR_SHARE)
    time_under_loss(0)

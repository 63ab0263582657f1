"""Items as verified blocks: their identity, erasure coding, assembly and storage."""

from skyhop.content.assembler import Assembler, BadBlock
from skyhop.content.disk import DiskStore
from skyhop.content.entry import BLOCK_BYTES, Entry
from skyhop.content.item import Content
from skyhop.content.space import StoreFailure
from skyhop.content.store import MemoryStore, Store

__all__ = [
    "BLOCK_BYTES",
    "Assembler",
    "BadBlock",
    "Content",
    "DiskStore",
    "Entry",
    "MemoryStore",
    "Store",
    "StoreFailure",
]

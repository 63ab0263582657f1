"""An item's identity, and the layout of its symbols that follows from it."""

from dataclasses import dataclass, replace

from skyhop.content.merkle import HASH_BYTES, depth_for

BLOCK_BYTES = 1024
STRIPE_BLOCKS = 1024  # longer stripes waste fewer symbols, but each takes longer to decode
MAX_ITEM_BYTES = 1 << 30
MAX_NAME_BYTES = 4096


def blocks_in(size_bytes: int) -> int:
    return -(-size_bytes // BLOCK_BYTES) or 1


@dataclass(frozen=True, slots=True)
class Entry:
    """What the catalogue says of one version of an item. It is enough to check any block alone."""

    name: str
    size: int
    version: int
    digest: bytes
    root: bytes
    repair: int

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not 0 < len(self.name.encode()) <= MAX_NAME_BYTES:
            raise ValueError(f"an item's name must be text of 1 to {MAX_NAME_BYTES} bytes")
        self._check_count("size", self.size, MAX_ITEM_BYTES)
        self._check_count("version", self.version, 2**64 - 1)
        single = self.size <= BLOCK_BYTES
        self._check_count("repair", self.repair, 0 if single else self.blocks)
        self._check_hash("digest", self.digest, HASH_BYTES)
        self._check_hash("root", self.root, 0 if single else HASH_BYTES)

    def _check_count(self, field: str, value: int, most: int) -> None:
        if type(value) is not int or not 0 <= value <= most:
            raise ValueError(f"item {self.name!r}: {field} must be a whole number from 0 to {most}")

    def _check_hash(self, field: str, value: bytes, length: int) -> None:
        if type(value) is not bytes or len(value) != length:
            raise ValueError(f"item {self.name!r}: {field} must be {length} bytes")

    def same_symbols(self, other: "Entry") -> bool:
        """Whether the two differ in nothing but their versions, as they may after the origin restarts."""
        return self is other or self == replace(other, version=self.version)

    @property
    def blocks(self) -> int:
        """Source blocks. An empty item has one."""
        return blocks_in(self.size)

    @property
    def symbols(self) -> int:
        """What one broadcast turn sends: the source blocks, then the repair symbols."""
        return blocks_in(self.size) + self.repair

    @property
    def air_bytes(self) -> int:
        """Payload and proof bytes of one turn."""
        if not self.root:
            return self.size
        return (
            self.size + self.repair * BLOCK_BYTES + self.symbols * Layout(self.size, self.repair).proof_bytes
        )


class Layout:
    """Where each symbol belongs: in which stripe, at which leaf, and where in a store.

    Symbol i is number i // stripes of stripe i % stripes, so sending in order interleaves the stripes.
    Each stripe has a Merkle tree, and their roots are the leaves of the item's tree.
    A store holds all the symbols in order, padded to whole blocks, and then all the proofs.
    """

    __slots__ = ("blocks", "proof_bytes", "size", "stored_bytes", "stripe_depth", "stripes", "symbols")

    def __init__(self, size: int, repair: int) -> None:
        self.size = size
        self.blocks = blocks_in(size)
        self.symbols = self.blocks + repair
        self.stripes = -(-self.blocks // STRIPE_BLOCKS)
        self.stripe_depth = depth_for(-(-self.symbols // self.stripes))
        self.proof_bytes = HASH_BYTES * (self.stripe_depth + depth_for(self.stripes))
        self.stored_bytes = self.symbols * (BLOCK_BYTES + self.proof_bytes)

    def sources(self, stripe: int) -> range:
        return range(stripe, self.blocks, self.stripes)

    def members(self, stripe: int) -> range:
        """The stripe's source blocks and repair symbols."""
        return range(stripe, self.symbols, self.stripes)

    def position(self, index: int) -> int:
        """The symbol's leaf in the item's tree."""
        number, stripe = divmod(index, self.stripes)
        return stripe << self.stripe_depth | number

    def payload_bytes(self, index: int) -> int:
        """The last source block goes on the air without its padding."""
        return self.size - index * BLOCK_BYTES if index == self.blocks - 1 else BLOCK_BYTES

    def proof_offset(self, index: int) -> int:
        return self.symbols * BLOCK_BYTES + index * self.proof_bytes

"""Work on an item one stripe at a time, which bounds both memory and the length of a call."""

from collections.abc import Iterable, Sequence

from skyhop.content import coding, merkle
from skyhop.content.entry import BLOCK_BYTES, Layout
from skyhop.content.space import Space


def read_symbols(space: Space, indices: Iterable[int]) -> list[bytes]:
    return space.read((index * BLOCK_BYTES, BLOCK_BYTES) for index in indices)


def _encode(layout: Layout, stripe: int, source: list[bytes]) -> tuple[bytes, list[tuple[int, bytes, bytes]]]:
    """The stripe's root, and each member's index, padded payload and proof as far as that root."""
    members = layout.members(stripe)
    symbols = coding.encode(source, len(members))
    leaves = [merkle.leaf(s[: layout.payload_bytes(i)]) for i, s in zip(members, symbols, strict=True)]
    root, proofs = merkle.tree(leaves, layout.stripe_depth)
    return root, list(zip(members, symbols, proofs, strict=True))


def seal(space: Space, layout: Layout) -> bytes:
    """Add repair symbols and proofs to the source blocks in `space`, and return the item's root."""
    space.grow(layout.stored_bytes)
    roots = []
    for stripe in range(layout.stripes):
        root, members = _encode(layout, stripe, read_symbols(space, layout.sources(stripe)))
        space.write((index * BLOCK_BYTES, symbol) for index, symbol, _ in members if index >= layout.blocks)
        space.write((layout.proof_offset(index), proof) for index, _, proof in members)
        roots.append(root)
    root, upper_proofs = merkle.tree(roots, merkle.depth_for(layout.stripes))
    if layout.stripes > 1:
        lower_bytes = layout.stripe_depth * merkle.HASH_BYTES
        for stripe, upper in enumerate(upper_proofs):
            space.write((layout.proof_offset(index) + lower_bytes, upper) for index in layout.members(stripe))
    return root


def restore(space: Space, layout: Layout, held: Sequence[int], proof: bytes) -> bytes | None:
    """Fill in the rest of the stripe of which `held` are in `space`; `proof` is that of any of them.

    Returns the item's root as the restored stripe implies it, or None if more symbols are needed.
    """
    stripe = held[0] % layout.stripes
    symbols = dict(zip((index // layout.stripes for index in held), read_symbols(space, held), strict=True))
    source = coding.decode(symbols, len(layout.sources(stripe)))
    if source is None:
        return None
    root, members = _encode(layout, stripe, source)
    upper_proof = proof[layout.stripe_depth * merkle.HASH_BYTES :]
    restored = [member for number, member in enumerate(members) if number not in symbols]
    space.write((index * BLOCK_BYTES, symbol) for index, symbol, _ in restored)
    space.write((layout.proof_offset(index), lower + upper_proof) for index, _, lower in restored)
    return merkle.climb(root, stripe, upper_proof)

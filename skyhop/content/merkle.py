"""Merkle trees of truncated SHA-256. A prefix tells leaves from inner nodes, as in RFC 6962."""

from collections.abc import Iterable
from hashlib import sha256

HASH_BYTES = 16
_ABSENT = bytes(HASH_BYTES)


def digest_of(chunks: Iterable[bytes]) -> bytes:
    state = sha256()
    for chunk in chunks:
        state.update(chunk)
    return state.digest()[:HASH_BYTES]


def leaf(payload: bytes) -> bytes:
    return sha256(b"\0" + payload).digest()[:HASH_BYTES]


def _parent(left: bytes, right: bytes) -> bytes:
    return sha256(b"\1" + left + right).digest()[:HASH_BYTES]


def depth_for(leaves: int) -> int:
    return (leaves - 1).bit_length()


def tree(nodes: list[bytes], depth: int) -> tuple[bytes, list[bytes]]:
    """The root `depth` levels above `nodes`, and each node's proof: its siblings from the bottom up."""
    if depth == 0:
        return nodes[0], [b""]
    even = [*nodes, _ABSENT] if len(nodes) % 2 else nodes
    root, above = tree([_parent(*even[i : i + 2]) for i in range(0, len(even), 2)], depth - 1)
    return root, [even[i ^ 1] + above[i >> 1] for i in range(len(nodes))]


def climb(node: bytes, position: int, proof: bytes) -> bytes:
    """The root that `proof` leads to from the node at `position`."""
    for start in range(0, len(proof), HASH_BYTES):
        sibling = proof[start : start + HASH_BYTES]
        node = _parent(sibling, node) if position & 1 else _parent(node, sibling)
        position >>= 1
    return node

"""The last whole catalogue that a client heard, kept in its store as the origin signed it."""

import msgpack

from skyhop.content import Store
from skyhop.protocol.catalogue import Catalogue, open_page
from skyhop.protocol.wire import Page, unpack


def _state_key(key: bytes) -> str:
    return f"catalogue-1/{key.hex()}"


def save_catalogue(store: Store, key: bytes, catalogue: Catalogue) -> None:
    store.remember(_state_key(key), msgpack.packb(catalogue.pages()))


def load_catalogue(store: Store, key: bytes) -> Catalogue:
    """Every signature is checked again. The result is empty unless the whole of it passes."""
    catalogue = Catalogue()
    try:
        for page in map(Page._make, unpack(store.recall(_state_key(key)) or b"")):
            run = open_page(key, page)
            if catalogue.edition < 0:
                catalogue = Catalogue(run.edition, run.total)
            if (run.edition, run.total) == (catalogue.edition, len(catalogue.entries)):
                catalogue.learn(page, run)
    except (TypeError, ValueError):
        return Catalogue()
    return catalogue if catalogue.complete else Catalogue()

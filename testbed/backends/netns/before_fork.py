"""Work that the supervisor does once, before it forks, and that every node would otherwise repeat."""

import contextlib

from skyhop.content import MemoryStore
from skyhop.errors import SkyhopError
from skyhop.protocol.catalogue import PageEntries, open_page, public_key, sign_pages
from skyhop.testbed.scenario.plan.plan import Plan

_FEWEST_CLIENTS, _MOST_ITEMS, _MOST_BYTES = 50, 5000, 16 << 20


def fill_caches(plan: Plan) -> None:
    """OpenSSL builds its tables, and `open_page` remembers its answers for the first catalogue.

    A node gets such an answer only for a page that it has heard, byte for byte.
    """
    key, sizes = public_key(plan.secret_key), plan.items.sizes
    if len(plan.clients) >= _FEWEST_CLIENTS and len(sizes) <= _MOST_ITEMS and sizes.sum() <= _MOST_BYTES:
        with contextlib.suppress(SkyhopError, OSError):  # the broadcaster reports a file that it cannot read
            entries = tuple(content.entry for content in plan.items.contents(MemoryStore()))
            for page in sign_pages(plan.secret_key, PageEntries(0, len(entries), 0, entries)):
                open_page(key, page)

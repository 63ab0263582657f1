"""A broadcaster's catalogue in as few pages as hold it. Only those that a change touches are signed again."""

from collections.abc import Iterator, Sequence

from skyhop.content import Entry
from skyhop.content.merkle import HASH_BYTES
from skyhop.protocol.catalogue import PageEntries, sign_pages
from skyhop.protocol.wire import MAX_DATAGRAM_BYTES, Page, unpack

_MOST_ENTRIES = MAX_DATAGRAM_BYTES // HASH_BYTES  # on one page
_SIGNED_AT_ONCE = 500  # entries; a longer catalogue would stall its node


class SignedPages:
    def __init__(self, secret_key: bytes, edition: int, entries: Sequence[Entry]) -> None:
        self._secret_key, self._edition, self._entries = secret_key, edition, list(entries)
        self._pages = {run.first: (page, run) for page, run in self._sign(0, len(entries))}
        self._signed = len(entries)  # the pages before this entry are current

    def replace(self, item: int, entry: Entry) -> tuple[Page, PageEntries]:
        """Take a new version, and return a page that holds it alone."""
        self._entries[item] = entry
        for first in range(max(0, item - _MOST_ENTRIES), item + 1):
            # A page that ends just before the item may now have room for it.
            if first in self._pages and first + len(self._pages[first][1].entries) >= item:
                del self._pages[first]
        self._signed = 0
        return next(self._sign(item, item + 1))

    def sign_ahead(self) -> None:
        """Sign one page of those that are due, so that `current` finds little left to do."""
        total = len(self._entries)
        if total > _SIGNED_AT_ONCE:
            while self._signed < total and self._signed in self._pages:
                self._signed += len(self._pages[self._signed][1].entries)
            if self._signed < total:
                self._page_from(self._signed)

    def current(self) -> list[tuple[Page, PageEntries]]:
        pages, first = {}, 0
        while first < len(self._entries):
            pages[first] = self._page_from(first)
            first += len(pages[first][1].entries)
        self._pages, self._signed = pages, first
        return list(pages.values())

    def _page_from(self, first: int) -> tuple[Page, PageEntries]:
        if first not in self._pages:
            self._pages[first] = next(self._sign(first, first + _MOST_ENTRIES))
        return self._pages[first]

    def _sign(self, first: int, stop: int) -> Iterator[tuple[Page, PageEntries]]:
        whole = PageEntries(self._edition, len(self._entries), first, tuple(self._entries[first:stop]))
        for page in sign_pages(self._secret_key, whole):
            *_, start, rows = unpack(page.body)
            yield page, whole._replace(first=start, entries=tuple(self._entries[start : start + len(rows)]))

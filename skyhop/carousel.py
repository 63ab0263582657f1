"""A broadcaster that holds the whole catalogue: the satellite, or a station that has none above it."""

from collections.abc import Mapping, Sequence

from skyhop.broadcaster import Broadcaster, Pacing
from skyhop.catalogue import Catalogue, Run, open_page, public_key, sign_pages
from skyhop.content import Content
from skyhop.listings import Subject, popularity_listings, split
from skyhop.node import Node
from skyhop.programme import mad_cycle
from skyhop.wire import Listing, Packet


class Carousel(Node):
    """Sends every item in turn or, with `mad`, by `popularity`. `edition` must rise at each restart."""

    def __init__(
        self,
        name: str,
        interface: str,
        pacing: Pacing,
        contents: Sequence[Content],
        secret_key: bytes,
        edition: int = 0,
        popularity: Mapping[str, float] | None = None,
        mad: bool = False,
        announce_popularity: bool = False,
    ) -> None:
        super().__init__(name)
        self._broadcaster = Broadcaster(self, interface, pacing, self.outbox, self.counters)
        self._secret_key, self._key = secret_key, public_key(secret_key)
        self._popularity, self._mad, self._announce_popularity = popularity or {}, mad, announce_popularity
        self._contents = list(contents)
        self._newer: dict[str, Content] = {}
        self._withdrawn: set[str] = set()
        self._edition_due = self._scattered = False
        self._publish(edition)

    def start(self, now: float) -> None:
        self.wake(now)

    def wake(self, now: float) -> None:
        self._broadcaster.wake(now)
        self.wake_at = self._broadcaster.wake_at

    def replace(self, now: float, content: Content) -> None:
        """A new version goes out, with its entry, at the item's next turn. A new item starts an edition."""
        self._withdrawn.discard(content.entry.name)
        if content.entry.name in self._catalogue.numbers:
            self._newer[content.entry.name] = content
        else:
            self._contents.append(content)
            self._edition_due = True

    def remove(self, now: float, name: str) -> None:
        """Take an item off the air. The last one stays, as a catalogue cannot be empty."""
        self._withdrawn.add(name)
        self._newer.pop(name, None)
        self._edition_due = True

    def set_popularity(self, now: float, popularity: Mapping[str, float]) -> None:
        self._popularity = popularity
        self._broadcaster.restart_programme()
        self._design()
        self._broadcaster.announce(self._listings)

    def next_item(self, now: float) -> tuple[int, Content]:
        if self._edition_due:
            self._publish(self._catalogue.edition + 1)
        item = self.cycle[(self._broadcaster.turn - self._first_turn) % len(self.cycle)]
        newer = self._newer.pop(self._contents[item].entry.name, None)
        if newer is not None:
            self._contents[item] = newer
            self._sign(item, item + 1)
            self._broadcaster.announce([self._catalogue.page_of(item)])
            self._scattered = True
        return item, self._contents[item]

    def announcements(self) -> list[Packet]:
        if self._scattered:  # gather the single entries into full pages again
            self._sign(0, len(self._catalogue.entries))
            self._scattered = False
        return [*self._catalogue.pages(), *self._listings]

    def _publish(self, edition: int) -> None:
        latest = {content.entry.name: content for content in self._contents}
        kept = [content for name, content in latest.items() if name not in self._withdrawn]
        self._contents = kept or self._contents[:1]
        self._withdrawn.clear()
        self._edition_due = self._scattered = False
        self._catalogue = Catalogue(edition, len(self._contents))
        self._sign(0, len(self._contents))
        self._design()
        self._broadcaster.announce_all()

    def _sign(self, first: int, stop: int) -> None:
        catalogue, entries = self._catalogue, tuple(content.entry for content in self._contents[first:stop])
        for page in sign_pages(
            self._secret_key, Run(catalogue.edition, len(catalogue.entries), first, entries)
        ):
            catalogue.learn(page, open_page(self._key, page))

    def _design(self) -> None:
        catalogue = self._catalogue
        popularity = catalogue.shares(self._popularity)
        self.cycle = list(range(len(popularity)))
        if self._mad:
            self.cycle = mad_cycle(popularity, catalogue.frame_bytes.astype(float))
        self._first_turn = self._broadcaster.turn
        self._listings: list[Listing] = split(Subject.CYCLE, self.cycle, self._first_turn)
        if self._announce_popularity:
            self._listings += popularity_listings(popularity)

"""A broadcaster that holds the whole catalogue: the satellite, or a station that has none above it."""

from collections.abc import Mapping, Sequence

from skyhop.arrays import Floats
from skyhop.content import Content
from skyhop.protocol.broadcaster import Broadcaster, Pacing
from skyhop.protocol.catalogue import Catalogue
from skyhop.protocol.listings import Subject, popularity_listings, split
from skyhop.protocol.node import Node
from skyhop.protocol.programme import mad_cycle
from skyhop.protocol.signed_pages import SignedPages
from skyhop.protocol.wire import Listing, Packet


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
        self._secret_key = secret_key
        self._popularity, self._mad, self._announce_popularity = popularity or {}, mad, announce_popularity
        self.unreadable: set[str] = set()  # items that their store has lost, until they are replaced
        self._contents = list(contents)
        self._newer: dict[str, Content] = {}
        self._withdrawn: set[str] = set()
        self._edition_due = False
        self._cycles: dict[bytes, list[int]] = {}  # designed ahead, by what they were designed from
        self._publish(edition)

    def start(self, now: float) -> None:
        if self._newer or self._edition_due:  # so that no listener hears of what was replaced before now
            self._publish(self._catalogue.edition + 1)
        self.wake(now)

    def wake(self, now: float) -> None:
        self._broadcaster.wake(now)
        self.wake_at = self._broadcaster.wake_at

    def replace(self, now: float, content: Content) -> None:
        """A new version goes out, with its entry, at the item's next turn. A new item starts an edition."""
        name = content.entry.name
        self._withdrawn.discard(name)
        self.unreadable.discard(name)
        self._newer[name] = content
        self._edition_due |= name not in self._catalogue.numbers

    def remove(self, now: float, name: str) -> None:
        """Take an item off the air. The last one stays until another comes, as no catalogue is empty."""
        self._withdrawn.add(name)
        self.unreadable.discard(name)
        self._newer.pop(name, None)
        self._edition_due = True

    def design_ahead(self, popularity: Mapping[str, float]) -> None:
        """Do now the long part of a later `set_popularity`. Nothing on the air changes."""
        if self._mad:
            self._mad_cycle(self._catalogue.shares(popularity), keep=True)

    def set_popularity(self, now: float, popularity: Mapping[str, float]) -> None:
        self._popularity = popularity
        self._broadcaster.restart_programme()
        self._design()
        self._broadcaster.announce(self._listings)

    def next_item(self, now: float) -> tuple[int, Content]:
        if self._edition_due:
            place = self._place()
            coming = [self._contents[item].entry.name for item in self.cycle[place:] + self.cycle[:place]]
            self._publish(self._catalogue.edition + 1, coming)
        item = self.cycle[self._place()]
        newer = self._newer.pop(self._contents[item].entry.name, None)
        if newer is not None:
            self._contents[item] = newer
            page, run = self._pages.replace(item, newer.entry)
            self._catalogue.learn(page, run)
            self._broadcaster.announce([page])
        self._pages.sign_ahead()
        return item, self._contents[item]

    def announcements(self) -> list[Packet]:
        return [*(page for page, _ in self._pages.current()), *self._listings]

    def damaged(self, content: Content) -> None:
        name = content.entry.name
        if name not in self._newer and name not in self._withdrawn:
            self.unreadable.add(name)

    def _place(self) -> int:
        return (self._broadcaster.turn - self._first_turn) % len(self.cycle)

    def _publish(self, edition: int, coming: Sequence[str] = ()) -> None:
        """Go on with the first of `coming` that is left, or frequent editions would starve the last items."""
        latest = {content.entry.name: content for content in self._contents} | self._newer
        kept = [content for name, content in latest.items() if name not in self._withdrawn]
        self._contents, self._newer = kept or self._contents[:1], {}
        self._withdrawn = set() if kept else {self._contents[0].entry.name}
        self._edition_due = False
        self._catalogue = Catalogue(edition, len(self._contents))
        self._pages = SignedPages(self._secret_key, edition, [content.entry for content in self._contents])
        for page, run in self._pages.current():
            self._catalogue.learn(page, run)
        numbers = self._catalogue.numbers
        self._design(next((numbers[name] for name in coming if name in numbers), None))
        self._broadcaster.announce_all()

    def _mad_cycle(self, popularity: Floats, keep: bool = False) -> list[int]:
        durations = self._catalogue.frame_bytes.astype(float)
        inputs = popularity.tobytes() + durations.tobytes()
        cycle = self._cycles.get(inputs) or mad_cycle(popularity, durations)
        if keep:
            self._cycles[inputs] = cycle
        return cycle

    def _design(self, first: int | None = None) -> None:
        popularity = self._catalogue.shares(self._popularity)
        self.cycle = self._mad_cycle(popularity) if self._mad else list(range(len(popularity)))
        if first is not None and first in self.cycle:
            place = self.cycle.index(first)
            self.cycle = self.cycle[place:] + self.cycle[:place]
        self._first_turn = self._broadcaster.turn
        self._listings: list[Listing] = split(Subject.CYCLE, self.cycle, self._first_turn)
        if self._announce_popularity:
            self._listings += popularity_listings(popularity)

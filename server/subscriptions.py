"""The origin's half of the uplink: it answers reads and checks, and keeps granted copies up to date."""

from collections import OrderedDict, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from skyhop.content import Content
from skyhop.errors import InputError
from skyhop.protocol.node import Action
from skyhop.protocol.uplink import topics
from skyhop.protocol.uplink.messages import (
    MAX_NAME_LENGTH,
    Ack,
    Address,
    Changes,
    Check,
    Drop,
    Fetch,
    Invalidate,
    ItemReply,
    Message,
    Missing,
    Push,
    Read,
    Renew,
    Renewed,
    post,
)
from skyhop.protocol.uplink.timers import Timers
from skyhop.protocol.uplink.window import Method

_REMEMBERED_ASKS = 1 << 14  # to tell a repeated answer from a first one


@dataclass(slots=True)
class _Reader:
    """One client's standing on one item. Writes since `version` enter the window when it is next used."""

    address: Address
    method: Method
    read: Read  # the latest; its `ask` is the epoch
    version: int
    window: int = 0
    silent_since: float | None = None  # the time of the oldest push not acknowledged
    invalidated: bool = False


class Subscriptions:
    def __init__(self, contents: Mapping[str, Content], outbox: list[Action], timers: Timers) -> None:
        self._contents = contents
        self._outbox = outbox
        self._timers = timers
        self._readers: dict[tuple[str, str], _Reader] = {}  # by item and client
        self._holders: defaultdict[str, dict[str, _Reader]] = defaultdict(dict)  # the same, if granted
        self._answered: OrderedDict[tuple[Address, type, int], None] = OrderedDict()

    def receive(self, address: Address, message: Message) -> bool:
        """False if no client would send this."""
        if isinstance(message, Check):
            current = ((name, self._contents.get(name), held) for name, held in message.items.items())
            changes = {
                name: (content.entry.version, content.read())
                for name, content, held in current
                if content and content.entry.version > held
            }
            self._answer(address, message, Changes(message.ask, message.asked_at, changes))
        elif isinstance(message, (Fetch, Read)) and message.name not in self._contents:
            self._answer(address, message, Missing(message.name, message.ask))
        elif isinstance(message, Fetch) and len(message.cell) <= MAX_NAME_LENGTH:
            self._answer(address, message, self._reply(message), message.cell)
        elif isinstance(message, Read):
            return self._read(address, message)
        elif isinstance(message, (Ack, Drop, Renew)):
            self._from_holder(address, message)
        else:
            return False
        return True

    def written(self, now: float, name: str) -> None:
        """The item has a new version."""
        for reader in list(self._holders.get(name, {}).values()):
            if not reader.invalidated:
                reader.invalidated = reader.method.invalidates
                self._push(now, reader, reader.read.retry_s, repeat=False)

    def removed(self, name: str) -> None:
        """The item is gone. Each holder is told once, and else learns it when its next renewal is refused."""
        for reader in list(self._holders.get(name, {}).values()):
            self._send(reader.address, Invalidate(name, reader.read.ask), overhead=False)
            self._release(reader)

    def _read(self, address: Address, read: Read) -> bool:
        try:
            method = Method(read.method, read.size)
        except InputError:
            return False
        if not 0.001 <= read.retry_s < read.lease_s:
            return False
        name, version = read.name, self._contents[read.name].entry.version
        reader = self._readers.get((name, address.client))
        if reader is None or reader.address != address or reader.method != method:
            if reader:
                self._release(reader)
            reader = self._readers[name, address.client] = _Reader(address, method, read, version)
        elif read.ask < reader.read.ask:
            return True
        elif read.ask == reader.read.ask:  # a repeat: the same grant, and no new entry in the window
            granted = address.client in self._holders.get(name, ()) and not reader.invalidated
            window = method.after_writes(reader.window, version - reader.version)
            self._answer(address, read, self._reply(read, granted, window))
            return True
        self._release(reader)
        reader.window = method.after_read(method.after_writes(reader.window, version - reader.version))
        reader.read, reader.version = read, version
        if granted := read.has_room and method.holds(reader.window):
            self._holders[name][address.client] = reader
        self._answer(address, read, self._reply(read, granted, reader.window))
        return True

    def _from_holder(self, address: Address, message: Ack | Drop | Renew) -> None:
        name, epoch = message.name, message.epoch
        reader = self._holders.get(name, {}).get(address.client)
        if reader is None or reader.address != address or reader.read.ask != epoch:
            if isinstance(message, Renew):
                self._send(address, Invalidate(name, epoch), overhead=True)
            return
        version = self._contents[name].entry.version
        if isinstance(message, Renew):
            self._send(address, Renewed(name, epoch, message.asked_at, version), overhead=True)
        elif isinstance(message, Drop):
            reader.window, reader.version = message.window, min(message.version, version)
            self._release(reader)
        else:
            reader.silent_since = None
            if message.version >= version:
                self._timers.cancel((name, address.client))

    def _push(self, now: float, reader: _Reader, wait_s: float, repeat: bool = True) -> None:
        """Tell a holder of the latest write, and again until it answers or its lease must have run out."""
        if reader.silent_since is None:
            reader.silent_since = now
        elif now - reader.silent_since >= reader.read.lease_s:
            return self._release(reader)
        name, epoch = reader.read.name, reader.read.ask
        content = self._contents[name]
        push = Push(name, epoch, content.entry.version, content.read())
        self._send(reader.address, Invalidate(name, epoch) if reader.invalidated else push, repeat)
        self._timers.set(
            (name, reader.address.client), now + wait_s, lambda at: self._push(at, reader, 2 * wait_s)
        )

    def _release(self, reader: _Reader) -> None:
        name, client = reader.read.name, reader.address.client
        self._holders.get(name, {}).pop(client, None)
        self._timers.cancel((name, client))
        reader.silent_since, reader.invalidated = None, False

    def _reply(self, question: Fetch | Read, granted: bool = False, window: int = 0) -> ItemReply:
        content = self._contents[question.name]
        return ItemReply(
            question.name,
            question.ask,
            question.asked_at,
            content.entry.version,
            content.read(),
            granted,
            window,
        )

    def _answer(
        self, address: Address, question: Fetch | Read | Check, answer: Message, cell: str = ""
    ) -> None:
        key = address, type(question), question.ask
        self._send(address, answer, key in self._answered, cell)
        self._answered[key] = None
        if len(self._answered) > _REMEMBERED_ASKS:
            self._answered.popitem(last=False)

    def _send(self, address: Address, message: Message, overhead: bool, cell: str = "") -> None:
        topic = topics.cell_topic(cell) if cell else topics.client_topic(address.client)
        post(self._outbox, topic, address, message, overhead)

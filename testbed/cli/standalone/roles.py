"""The satellite, the station and the client as daemons. Each runs until it is cancelled."""

import asyncio
import contextlib
import logging
import math
import sys
import time
from collections.abc import AsyncIterator, Callable, Mapping
from pathlib import Path

from skyhop.client.gateway import Gateway, listen, require_aiohttp
from skyhop.client.mirror.mirror import Mirror, MirrorSettings
from skyhop.client.node import ClientSettings
from skyhop.client.paced import PacedClient
from skyhop.client.unattended import UnattendedClient
from skyhop.content import Store
from skyhop.errors import InputError
from skyhop.ground_station.station import Station, StationSettings
from skyhop.protocol.broadcaster import Pacing
from skyhop.protocol.catalogue import Catalogue, public_key
from skyhop.protocol.node import RADIO_INTERFACE, SATELLITE_INTERFACE, Action, NotFound, Served
from skyhop.protocol.receiver import Receiver
from skyhop.protocol.reception import Reception
from skyhop.protocol.wire import Packet
from skyhop.runtime.driver import Driver
from skyhop.server.directory import is_listed
from skyhop.server.origin import Origin
from skyhop.server.satellite import Satellite
from skyhop.server.watch import THREAD_TURN_S, Watcher
from skyhop.testbed.cli.standalone import keys
from skyhop.testbed.cli.standalone.daemon import driven, open_socket, opened_store
from skyhop.testbed.cli.standalone.health import CHECK_GAP_S, Health
from skyhop.testbed.cli.standalone.status import StatusSource

_EDITIONS_PER_START = 1 << 32
_NEWS_GAP_S = 0.25
_PATIENCE_S = 10.0

log = logging.getLogger(__name__)


class _WatchedStation(Station):
    def __init__(self, settings: StationSettings, store: Store) -> None:
        super().__init__("station", settings, store)
        self.reception = Reception()

    def hear(self, now: float, interface: str, packet: Packet) -> None:
        super().hear(now, interface, packet)
        if interface == SATELLITE_INTERFACE:
            self.reception.hear(now, packet, self.receiver.catalogue)


async def satellite(
    directory: Path, device: str, pacing: Pacing, repair_share: float, key_file: Path, folder: Path | None
) -> None:
    for flag, path in (("--key", key_file), ("--store", folder)):
        if path and is_listed(path, directory):
            raise InputError(f"{flag} {path}: is in the served directory, so it would be sent; move it out")
    sender, secret = open_socket(SATELLITE_INTERFACE, device, listen=False), keys.secret_key(key_file)
    with contextlib.closing(keys.Serial(key_file, time.time())) as serial, opened_store(folder) as store:
        log.info("listeners need --key %s, or %s", public_key(secret).hex(), keys.beside(key_file, ".pub"))
        watcher = Watcher(directory, store, repair_share, {})
        await watcher.changes()  # a file counts from the second scan that finds it
        if not (found := await watcher.changes()):
            log.info("waiting for a file in %s", directory)
        while not found:
            found = await watcher.changes()
        contents = [change.content for change in found if change.content]
        log.info("sending %d items, %d bytes", len(contents), sum(each.entry.size for each in contents))
        carousel = Satellite("satellite", pacing, contents, secret, serial.value * _EDITIONS_PER_START)
        origin = Origin("satellite", contents, store, epoch_s=serial.value, broadcast=carousel)
        del found, contents  # or no first version would ever leave the store
        with driven(origin, [sender]) as driver:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(_keep_checking(driver, Health([sender], origin.counters, None).check))
                await watcher.run(origin, driver.call)


async def station(settings: StationSettings, sky_device: str, device: str, folder: Path | None) -> None:
    sockets = [open_socket(SATELLITE_INTERFACE, sky_device), open_socket(RADIO_INTERFACE, device, False)]
    with opened_store(folder) as store, driven(node := _WatchedStation(settings, store), sockets) as driver:
        log.info("listening on %s, and relaying on %s", sky_device, device)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(_keep_checking(driver, Health(sockets, node.counters, node.reception).check))
            async for catalogue in _editions(node.receiver, node.counters, "is a satellite on this network?"):
                if settings.popularity and settings.popularity.keys().isdisjoint(catalogue.numbers):
                    log.warning("--counts names none of the items, so all count the same")
                if not settings.capacity.holds(1, int(catalogue.sizes.max())):
                    largest = catalogue[int(catalogue.sizes.argmax())]
                    log.warning("%r cannot be relayed; raise --cache to %dB", largest.name, largest.size)


async def client(
    name: str,
    settings: ClientSettings,
    device: str,
    rate_bps: float,
    address: tuple[str, int],
    timeout_s: float,
    folder: Path | None,
    mirroring: MirrorSettings | None,
) -> None:
    require_aiohttp()
    interfaces = [settings.interface, RADIO_INTERFACE] if settings.mesh else [settings.interface]
    sockets = [open_socket(interface, device) for interface in dict.fromkeys(interfaces)]

    def contents() -> tuple[dict[str, int], bool]:
        return node.catalogue.sizes_by_name(), node.catalogue.complete

    def act(now: float, action: Action) -> None:
        if isinstance(action, Served | NotFound):
            gateway.answer(action)

    def check(now: float) -> None:
        health.check(now)
        source.review(now)
        node.review(now)
        paced.wake(now)  # it passes on what the client has answered

    with contextlib.ExitStack() as stack:
        listening, store = stack.enter_context(listen(*address)), stack.enter_context(opened_store(folder))
        mirror = (
            stack.enter_context(contextlib.closing(Mirror(mirroring, settings.key))) if mirroring else None
        )
        node = UnattendedClient(name, settings, store, mirror)
        driver = stack.enter_context(driven(paced := PacedClient(node, rate_bps), sockets, act))
        health = Health(sockets, node.counters, node.reception)
        source = StatusSource(node, settings.key, driver, health, mirror)
        stack.callback(source.save)
        stack.callback(node.save, math.inf)
        gateway = Gateway(driver, contents, timeout_s, source.status)
        host = f"[{address[0]}]" if ":" in address[0] else address[0]
        log.info("%r serves http://%s:%d/", name, host, listening.getsockname()[1])
        if node.catalogue.complete:
            log.info("the stored catalogue lists %d items", len(node.catalogue.entries))
        direct = settings.interface == SATELLITE_INTERFACE
        hint = "is a satellite on this network?" if direct else "with no station, add --direct"
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(gateway.serve(listening))
            tasks.create_task(_keep_checking(driver, check))
            if mirror:
                sys.setswitchinterval(THREAD_TURN_S)
                tasks.create_task(mirror.run(lambda: node.receiver.catalogue))
            async for _ in _editions(node.receiver, node.counters, hint):
                pass


async def _keep_checking(driver: Driver, check: Callable[[float], None]) -> None:
    while True:
        await asyncio.sleep(CHECK_GAP_S)
        driver.call(check)


async def _editions(receiver: Receiver, counters: Mapping[str, int], hint: str) -> AsyncIterator[Catalogue]:
    """Each whole edition. It logs them, and the likely cause if none comes."""
    told, warn_at = receiver.catalogue, time.monotonic() + _PATIENCE_S
    while True:
        await asyncio.sleep(_NEWS_GAP_S)
        if (catalogue := receiver.catalogue).complete and catalogue is not told:
            told = catalogue
            log.info("the catalogue has %d items, %d bytes", len(told.entries), told.sizes.sum())
            yield told
        elif catalogue.edition < 0 and time.monotonic() > warn_at:
            warn_at = math.inf
            if counters["forged_pages"]:
                hint = "one is on the air, but another key signed it; check --key"
            elif counters["replayed_pages"]:
                hint = "the one on the air is older than the store's; check the satellite's clock"
            log.warning("no catalogue yet: %s", hint)

"""What the three daemons share: sockets, a store, a log, and a clean end on SIGTERM or Ctrl-C."""

import asyncio
import contextlib
import logging
import signal
import socket
import time
from collections.abc import Callable, Coroutine, Iterator
from pathlib import Path
from typing import Any

import uvloop

from skyhop.content import DiskStore, MemoryStore, Store
from skyhop.errors import InputError
from skyhop.protocol.node import Action, Node
from skyhop.runtime.clock import Clock
from skyhop.runtime.driver import Driver
from skyhop.runtime.multicast import MulticastSocket

_IP_RECVERR = 11

log = logging.getLogger(__name__)


def open_socket(interface: str, device: str, listen: bool = True) -> MulticastSocket:
    devices = [name for _, name in socket.if_nameindex()]
    if device not in devices:
        raise InputError(f"this host has no interface {device!r}; use one of {', '.join(devices)}")
    sock = MulticastSocket(interface, device, listen)
    sock.socket.setsockopt(socket.IPPROTO_IP, _IP_RECVERR, 1)  # or a full queue drops frames in silence
    if not listen:  # a broadcaster's listeners may be on its own host
        sock.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 1)
    return sock


@contextlib.contextmanager
def opened_store(folder: Path | None) -> Iterator[Store]:
    if folder is None:
        yield MemoryStore()
        return
    with contextlib.closing(DiskStore(folder)) as store:
        yield store
        if store.failures:
            log.warning("%s: %d disk operations or checks failed", folder, store.failures)


@contextlib.contextmanager
def driven(
    node: Node, sockets: list[MulticastSocket], act: Callable[[float, Action], None] = lambda *_: None
) -> Iterator[Driver]:
    """The node, started at time 0. Its counters are logged on SIGUSR1, and at the end."""
    driver = Driver(node, Clock(time.time()), sockets, act)

    def report() -> None:
        counts = {**node.counters, "unplanned_drops": driver.totals()["unplanned_drops"]}
        log.info("counters: %s", " ".join(f"{name}={count}" for name, count in sorted(counts.items())))

    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, report)
    try:
        driver.call(node.start)
        yield driver
    finally:
        report()
        driver.close()


def run_daemon(main: Coroutine[Any, Any, None]) -> None:
    """Returns on SIGTERM or SIGINT. An error in a callback ends it too: the node's state is unknown."""
    errors: list[BaseException] = []

    async def supervise() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.create_task(main)

        def callback_failed(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
            if "exception" in context and "future" not in context and "transport" not in context:
                errors.append(context["exception"])
                task.cancel()

        loop.set_exception_handler(callback_failed)
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, task.cancel)
        try:
            with contextlib.suppress(asyncio.CancelledError):
                await task
        except ExceptionGroup as group:
            errors.append(group.exceptions[0])

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    uvloop.run(supervise())
    if errors:
        raise errors[0]

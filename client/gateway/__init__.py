"""A client's HTTP gateway. This module turns fetches into the node's requests, and needs no aiohttp."""

import asyncio
import contextlib
import importlib
import itertools
import logging
import socket
from collections.abc import Callable, Mapping, Sequence

from skyhop.client.gateway.status import Status
from skyhop.errors import InputError, MissingExtra
from skyhop.protocol.node import Action, NotFound, Request, Served
from skyhop.runtime.driver import Driver

DEFAULT_PORT = 8080
DEFAULT_TIMEOUT_S = 300.0

Contents = Callable[[], tuple[Mapping[str, int], bool]]  # sizes by name, and whether these are all

log = logging.getLogger(__name__)


def require_aiohttp() -> None:
    try:
        importlib.import_module("aiohttp.web")
    except ImportError:
        raise MissingExtra("The HTTP gateway", "web") from None


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise InputError(f"cannot listen on {host}:{port} ({cause}); use another address or port") from None


async def _refuse_all(listening: socket.socket, reason: str) -> None:
    async def refuse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(OSError), contextlib.closing(writer):
            async with asyncio.timeout(5):
                await reader.read(1 << 16)
            writer.write(f"HTTP/1.0 501 Not Implemented\r\n\r\n{reason}\n".encode())

    await (await asyncio.start_server(refuse, sock=listening)).serve_forever()


class Gateway:
    """Offer it every action of the node. Its requests have negative ids, so a workload's are told apart."""

    def __init__(
        self,
        driver: Driver,
        contents: Contents,
        timeout_s: float,
        status: Callable[[], Status | None] = lambda: None,
    ) -> None:
        self.driver, self.contents, self.timeout_s, self.status = driver, contents, timeout_s, status
        self._ids = itertools.count(-1, -1)
        self._waiting: dict[int, asyncio.Future[Served | None]] = {}

    async def serve(self, listening: socket.socket) -> None:
        """Until cancelled. The HTTP server is loaded, off the event loop, when the first connection comes."""
        loop, knocked = asyncio.get_running_loop(), asyncio.Event()
        with listening:
            loop.add_reader(listening, knocked.set)
            try:
                await knocked.wait()
            finally:
                loop.remove_reader(listening)
            try:
                await asyncio.to_thread(require_aiohttp)
            except MissingExtra as error:
                log.error("%s", error)
                return await _refuse_all(listening, str(error))
            from skyhop.client.gateway.http import serve

            try:
                await serve(self, listening)
            finally:
                self._waiting.clear()  # the driver may be closed before their handlers have ended

    def answer(self, action: Action) -> bool:
        """Whether the action was for the gateway."""
        if not isinstance(action, Served | NotFound) or action.request >= 0:
            return False
        if (future := self._waiting.pop(action.request, None)) and not future.done():
            future.set_result(action if isinstance(action, Served) else None)
        return True

    async def fetch(self, names: Sequence[str], deadline_s: float | None) -> Served | None:
        """The first of `names` that exists. Cancelling this withdraws the node's request."""
        for name in names:
            if served := await self._ask(Request(next(self._ids), name, deadline_s)):
                return served
        return None

    async def _ask(self, request: Request) -> Served | None:
        node = self.driver.node
        future = self._waiting[request.id] = asyncio.Future[Served | None]()
        try:
            self.driver.call(lambda now: node.request(now, request))
            return await future
        finally:
            if self._waiting.pop(request.id, None):
                self.driver.call(lambda now: node.cancel(now, request))

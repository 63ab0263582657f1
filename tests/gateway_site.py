"""A gateway on loopback, in front of a node that holds a few items."""

import asyncio
import contextlib
import time

import aiohttp
from on_air import data, item
from yarl import URL

from skyhop.client.gateway import Gateway, listen
from skyhop.content import MemoryStore
from skyhop.protocol.node import Node, NotFound, Served
from skyhop.runtime.clock import Clock
from skyhop.runtime.driver import Driver

AWKWARD = [
    "/a?b=c",
    "<script>alert(1)</script>",
    "q\"'&amp;.txt",
    "日本/ü.txt",
    "a b+%20#",
    "x\r\nSet-Cookie: 1",
]
AWKWARD += ["../../etc/passwd", "a//b/", "a/./b", "javascript:x", "\\"]
BODY = data("a.bin", 600_000)


class Holder(Node):
    """A name that it has no content for is still on its way."""

    def __init__(self):
        super().__init__("<b>node</b>")
        self.items = {name: item(name, 9) for name in AWKWARD} | {
            "a.bin": item("a.bin", 600_000),
            "slow": None,
        }
        self.asked, self.cancelled = asyncio.Queue(), asyncio.Queue()

    def request(self, now, request):
        if request.name not in self.items:
            self.outbox.append(NotFound(request.id))
        elif content := self.items[request.name]:
            self.outbox.append(Served(request.id, content, "cache"))
        else:
            self.asked.put_nowait(request)

    def cancel(self, now, request):
        self.cancelled.put_nowait(request)

    def hold(self, name, body):
        self.items[name] = MemoryStore().create(name, 1, body)


class Site:
    def __init__(self):
        self.node, self.listening = Holder(), listen("127.0.0.1", 0)
        self.port = self.listening.getsockname()[1]
        self.driver = Driver(
            self.node, Clock(time.time()), [], lambda now, action: self.gateway.answer(action)
        )
        self.gateway = Gateway(self.driver, lambda: (dict.fromkeys(AWKWARD, 9), False), 60)
        self.session = aiohttp.ClientSession()

    async def get(self, path, headers=None, method="GET"):
        url = URL(f"http://127.0.0.1:{self.port}{path}", encoded=True)
        async with self.session.request(method, url, headers=headers) as response:
            return response.status, await response.read(), response.headers

    async def begin(self, path):
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port)
        writer.write(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        return reader, writer


@contextlib.asynccontextmanager
async def running_site():
    site = Site()
    serving = asyncio.create_task(site.gateway.serve(site.listening))
    yield site
    await site.session.close()
    serving.cancel()
    with contextlib.suppress(asyncio.CancelledError):
        await serving
    site.driver.close()

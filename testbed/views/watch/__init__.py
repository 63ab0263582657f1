"""The live page: a run as it goes, in a browser on this machine."""

import importlib.util
from typing import TYPE_CHECKING

from skyhop.errors import MissingExtra

if TYPE_CHECKING:
    from skyhop.testbed.backends.live.run import LiveRun
    from skyhop.testbed.views.watch.server import Server

__all__ = ["LivePage"]


class LivePage:
    """Make it before the run starts, so that a missing extra is found and the import disturbs no timing."""

    def __init__(self) -> None:
        if importlib.util.find_spec("aiohttp") is None:
            raise MissingExtra("--watch", "web")
        from skyhop.testbed.views.watch import server

        self._make_server = server.Server
        self._server: Server | None = None

    async def open(self, live: "LiveRun") -> str:
        """Start serving a run that has started. The address holds the secret that lets a page in."""
        self._server = self._make_server(live)
        return await self._server.start()

    async def close(self) -> None:
        if server := self._server:
            self._server = None
            await server.stop()

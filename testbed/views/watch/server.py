"""Serves the live page on loopback, and talks to it over one WebSocket.

Every path starts with a secret, which keeps out other users of the machine. The Host check defeats DNS
rebinding, and the Origin check other pages in the same browser.
"""

import asyncio
import contextlib
import json
import re
import secrets
from importlib.resources import files
from typing import Any

from aiohttp import WSMsgType, web

from skyhop.errors import InputError, SkyhopError
from skyhop.testbed.backends.live.run import LiveRun
from skyhop.testbed.views.watch.scene import Scene

_FRAME_GAP_S = 0.25
_FAREWELL_S = 1.0
_LONGEST_ORDER_BYTES = 1 << 16
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?")  # any port, for ssh -L
_FILES = {
    "": ("watch", "index.html", "text/html"),
    "page.css": ("report", "page.css", "text/css"),
    "live.css": ("watch", "live.css", "text/css"),
    **{
        name: ("watch", name, "text/javascript") for name in ("live.js", "canvas.js", "map.js", "controls.js")
    },
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Server:
    def __init__(self, live: LiveRun) -> None:
        self._live, self._scene = live, Scene(live.plan, live.places)
        self._secret = secrets.token_urlsafe(18)
        self._ended = asyncio.Event()
        self._talks: set[asyncio.Task[web.WebSocketResponse]] = set()
        self._shown_s = 0.0
        app = web.Application()
        app.router.add_get("/{secret}/{name:.*}", self._get)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=_FAREWELL_S)

    async def start(self) -> str:
        live = self._live
        for name, rows in live.measurements.answer_rows().items():
            self._scene.add_answers(live.plan.sites[name], rows.tolist())
        live.controller.watchers.append(self._scene.hear)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0).start()
        return f"http://127.0.0.1:{self._runner.addresses[0][1]}/{self._secret}/"

    async def stop(self) -> None:
        """Each open page gets a last frame, and keeps showing it."""
        self._ended.set()
        if self._talks:  # before the clean-up, which would ignore their closing handshakes
            await asyncio.wait(self._talks, timeout=_FAREWELL_S)
        await self._runner.cleanup()

    async def _get(self, request: web.Request) -> web.StreamResponse:
        host, name = request.headers.get("Host", ""), request.match_info["name"]
        secret = request.match_info["secret"].encode(errors="replace")
        if not (_LOOPBACK.fullmatch(host) and secrets.compare_digest(secret, self._secret.encode())):
            raise web.HTTPForbidden(text="Open the address that the run printed.")
        if name == "socket":
            if request.headers.get("Origin") != f"http://{host}":
                raise web.HTTPForbidden(text="Only the run's own page may connect.")
            self._talks.add(talk := asyncio.create_task(self._talk(request)))
            talk.add_done_callback(self._talks.discard)
            return await talk
        if name not in _FILES:
            raise web.HTTPNotFound
        package, file, kind = _FILES[name]
        body = (files(f"skyhop.testbed.views.{package}") / file).read_bytes()
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=_HEADERS)

    async def _talk(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(timeout=_FAREWELL_S, compress=False, max_msg_size=_LONGEST_ORDER_BYTES)
        await socket.prepare(request)
        orders = asyncio.create_task(self._take_orders(socket))
        try:
            with contextlib.suppress(ConnectionError):
                await self._send_frames(socket)
        finally:
            orders.cancel()
            await asyncio.wait([orders])
        await socket.close()
        return socket

    async def _send_frames(self, socket: web.WebSocketResponse) -> None:
        """Frames are made only for a page that is open and keeps up, so the run pays for no others."""
        live, scene = self._live, self._scene
        await socket.send_json({"layout": scene.layout() | {"backend": live.measurements.backend}})
        hops_seen, ended = scene.hop_count, False
        while not (ended or socket.closed):
            ended, self._shown_s = self._ended.is_set(), max(self._shown_s, live.now)
            down = {name for name, member_state in live.controller.members.items() if not member_state.alive}
            frame, hops_seen = scene.frame(self._shown_s, hops_seen, down), scene.hop_count
            frame |= {"events": self._events(), "problems": live.measurements.problems, "ended": ended}
            await socket.send_json({"frame": frame})
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._ended.wait(), _FRAME_GAP_S)

    def _events(self) -> list[tuple[float, str]]:
        planned = [event for event in self._live.plan.events if event.at <= self._shown_s][-20:]
        return sorted([(event.at, event.describe()) for event in planned] + self._live.measurements.events)[
            -20:
        ]

    async def _take_orders(self, socket: web.WebSocketResponse) -> None:
        with contextlib.suppress(ConnectionError):
            async for message in socket:
                if message.type is WSMsgType.TEXT:
                    await socket.send_json(await self._obey(message.data))

    async def _obey(self, text: str) -> dict[str, Any]:
        """A link's values of null restore the scenario's link, and no values only ask what is in force."""
        order = None
        with contextlib.suppress(ValueError, RecursionError):
            order = json.loads(text)
        try:
            match order:
                case {"move": str(node), "to": [x, y]}:
                    await self._live.move(node, x, y)
                    return {"moved": True}
                case {"node": str(node), "interface": str(interface), "values": dict() | None as values}:
                    if not {"node", "interface"} & set(values or ()):
                        return {"links": await self._live.link(node, interface, values)}
            raise InputError("an order needs a node, and a place or an interface and the link's values")
        except SkyhopError as error:
            return {"refused": str(error)} | (
                {"moved": False} if isinstance(order, dict) and "move" in order else {}
            )

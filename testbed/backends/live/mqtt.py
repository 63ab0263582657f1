"""Reaching the MQTT broker, and staying connected through its restarts."""

import asyncio
import contextlib
import logging
import socket
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from urllib.parse import unquote, urlsplit

import aiomqtt

from skyhop.errors import InputError, SkyhopError
from skyhop.protocol.uplink.topics import FEED
from skyhop.testbed.backends.live.mqtt_parts import Joiner, split
from skyhop.testbed.backends.live.quick_acks import open_with_quick_acks

MQTT_PORT = 1883
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.02, 0.5
_MOST_WAITING = 4096
_TIMEOUT_S = 30
_CONNECT_S, _LONGEST_CONNECT_S = 5.0, 120.0  # Linux itself gives up after 127 s
_KEEPALIVE_S, _KEEPALIVE_CHECK_S = 300, 60

log = logging.getLogger(__name__)


class _Client(aiomqtt.Client):
    """aiomqtt 2's client, with changes for which it has no options. Each of hundreds of nodes has one."""

    def wait_for_tcp(self, limit_s: float) -> None:
        self._client.connect_timeout = limit_s

    async def __aenter__(self) -> Self:
        """A Unix socket connects at once, so it needs no thread."""
        if self._client.transport != "unix":
            return await super().__aenter__()
        try:
            self._client_connect()
        except OSError as error:
            raise aiomqtt.MqttError(str(error)) from None
        await self._wait_for(self._connected, timeout=None)
        return self

    async def _misc_loop(self) -> None:
        """aiomqtt would wake each second to see whether a ping is due."""
        while self._client.loop_misc() == 0:
            await asyncio.sleep(_KEEPALIVE_CHECK_S)

    def _on_disconnect(self, *arguments: Any, **options: Any) -> None:
        """aiomqtt would wait out its timeout if the broker hangs up before CONNACK."""
        if not self._connected.done():
            self._connected.set_exception(aiomqtt.MqttError("the broker hung up"))
        super()._on_disconnect(*arguments, **options)


@dataclass(frozen=True)
class Broker:
    """A host and port or, with port 0, the path of a Unix socket."""

    host: str
    port: int = 0
    username: str | None = None
    password: str | None = None

    @classmethod
    def parse(cls, text: str) -> "Broker":
        try:
            url = urlsplit(text if "://" in text else f"mqtt://{text}")
            if url.scheme in ("mqtt", "tcp") and url.hostname and url.port != 0:
                username, password = (part and unquote(part) for part in (url.username, url.password))
                return cls(url.hostname, url.port or MQTT_PORT, username, password)
        except ValueError:
            pass
        raise InputError("--broker: write HOST, HOST:PORT or mqtt://USER:PASSWORD@HOST:PORT")

    def client(self, connect_s: float = _CONNECT_S) -> aiomqtt.Client:
        """`connect_s` is how long TCP may take to connect. Each later answer gets longer still."""
        client = _Client(
            self.host,
            self.port or MQTT_PORT,
            username=self.username,
            password=self.password,
            transport="tcp" if self.port else "unix",
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)] if self.port else None,
            timeout=_TIMEOUT_S + 2 * connect_s,
            keepalive=_KEEPALIVE_S,
        )
        client.wait_for_tcp(connect_s)
        return client

    async def check(self) -> None:
        try:
            async with self.client():
                pass
        except aiomqtt.MqttError as error:
            problem = f"cannot use the broker at {self.host}:{self.port} ({error})"
            raise SkyhopError(f"{problem}; start it, or leave out --broker to use the embedded one") from None

    async def open(self) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        """Waits for a broker that is starting."""
        async with asyncio.timeout(_TIMEOUT_S):
            while True:
                with contextlib.suppress(OSError):
                    if self.port:
                        return await open_with_quick_acks(self.host, self.port)
                    return await asyncio.open_unix_connection(self.host)
                await asyncio.sleep(_FIRST_RETRY_S * 2)

    async def relay(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Serve one connection by passing it on to this broker, byte for byte."""

        async def copy(source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
            with contextlib.suppress(OSError, RuntimeError), contextlib.closing(sink):
                while data := await source.read(1 << 16):
                    sink.write(data)
                    await sink.drain()

        with contextlib.suppress(OSError, asyncio.CancelledError), contextlib.closing(writer):
            broker_reader, broker_writer = await self.open()
            await asyncio.gather(copy(reader, broker_writer), copy(broker_reader, writer))


def _end_if_cancelled() -> None:
    """aiomqtt waits with `asyncio.wait_for`, which before Python 3.12 may drop a cancellation."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


class Connection:
    """Messages go at most once, at any size. Those published while it is down wait, in a bounded queue.

    `delay_s` is the longest delay that is expected on the way from the broker, in real seconds.
    """

    def __init__(
        self,
        broker: Broker,
        topics: Sequence[str],
        received: Callable[[str, bytes], None],
        delay_s: float = 0,
    ) -> None:
        self._connect_s = _CONNECT_S + 2 * delay_s
        self.connected = asyncio.Event()
        self.last_error = ""
        self._broker, self._topics, self._received = broker, topics, received
        self._waiting: deque[tuple[str, bytes]] = deque(maxlen=_MOST_WAITING)
        self._more = asyncio.Event()

    def publish(self, topic: str, payload: bytes) -> None:
        self._waiting.append((topic, payload))
        self._more.set()

    async def run(self) -> None:
        """Until it is cancelled."""
        retry_s, connect_s = _FIRST_RETRY_S, self._connect_s
        while not (self._broker.port or Path(self._broker.host).exists()):
            self.last_error = "it has not made its socket"
            await asyncio.sleep(_FIRST_RETRY_S)
        while True:
            try:
                async with self._broker.client(connect_s) as client, asyncio.TaskGroup() as tasks:
                    await client.subscribe([(topic, 0) for topic in self._topics])
                    _end_if_cancelled()
                    self.connected.set()
                    retry_s, connect_s = _FIRST_RETRY_S, self._connect_s
                    tasks.create_task(self._send(client))
                    await self._receive(client)
            except* aiomqtt.MqttError as errors:
                self.last_error = str(errors.exceptions[0])
                if self.connected.is_set():
                    log.info("lost the broker: %s", self.last_error)
                elif "timed out" in self.last_error:  # a user may have lengthened the delay
                    log.warning("the broker did not answer within %g s; trying again", connect_s)
                    connect_s = 2 * connect_s if connect_s < _LONGEST_CONNECT_S else self._connect_s
            self.connected.clear()
            _end_if_cancelled()
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    async def _receive(self, client: aiomqtt.Client) -> None:
        joiner = Joiner()
        async for message in client.messages:
            topic, payload = message.topic.value, message.payload
            whole = payload if topic.startswith(FEED) else joiner.add(topic, payload)  # a feed is any bytes
            if whole is not None:
                self._received(topic, whole)

    async def _send(self, client: aiomqtt.Client) -> None:
        while True:
            while self._waiting:
                topic, payload = self._waiting.popleft()
                for part in split(payload):
                    await client.publish(topic, part)
                    _end_if_cancelled()
            self._more.clear()
            await self._more.wait()

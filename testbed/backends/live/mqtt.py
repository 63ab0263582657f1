"""Reaching the MQTT broker, and staying connected through its restarts."""

import asyncio
import contextlib
import logging
import socket
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

import aiomqtt

from skyhop.errors import InputError, SkyhopError

MQTT_PORT = 1883
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.02, 0.5
_MOST_WAITING = 4096
_TIMEOUT_S = 30

log = logging.getLogger(__name__)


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

    def client(self) -> aiomqtt.Client:
        return aiomqtt.Client(
            self.host,
            self.port or MQTT_PORT,
            username=self.username,
            password=self.password,
            transport="tcp" if self.port else "unix",
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)] if self.port else None,
            timeout=_TIMEOUT_S,
        )

    async def check(self) -> None:
        try:
            async with self.client():
                pass
        except aiomqtt.MqttError as error:
            problem = f"cannot use the broker at {self.host}:{self.port} ({error})"
            raise SkyhopError(f"{problem}; start it, or leave out --broker to use the embedded one") from None

    async def open(self) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        """Waits for a broker that is restarting, as aiomqtt misses a hang-up that comes before CONNACK."""
        async with asyncio.timeout(_TIMEOUT_S):
            while True:
                with contextlib.suppress(OSError):
                    if self.port:
                        return await asyncio.open_connection(self.host, self.port)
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
    """Messages go at most once. Those published while it is down wait, in a bounded queue."""

    def __init__(self, broker: Broker, topics: Sequence[str], received: Callable[[str, bytes], None]) -> None:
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
        retry_s = _FIRST_RETRY_S
        while True:
            try:
                async with self._broker.client() as client, asyncio.TaskGroup() as tasks:
                    await client.subscribe([(topic, 0) for topic in self._topics])
                    _end_if_cancelled()
                    self.connected.set()
                    retry_s = _FIRST_RETRY_S
                    tasks.create_task(self._send(client))
                    async for message in client.messages:
                        self._received(message.topic.value, message.payload)
            except* aiomqtt.MqttError as errors:
                self.last_error = str(errors.exceptions[0])
                log.debug("no broker: %s", self.last_error)
            self.connected.clear()
            _end_if_cancelled()
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    async def _send(self, client: aiomqtt.Client) -> None:
        while True:
            while self._waiting:
                await client.publish(*self._waiting.popleft())
                _end_if_cancelled()
            self._more.clear()
            await self._more.wait()

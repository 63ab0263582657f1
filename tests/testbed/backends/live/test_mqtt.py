import asyncio
import socket
import statistics
import sys
import time

import pytest

from skyhop.testbed.backends.live.broker import serve_broker
from skyhop.testbed.backends.live.mqtt import Broker, Connection


async def test_a_connection_ends_at_whatever_step_it_is_cancelled(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    broker = asyncio.create_task(serve_broker("broker"))
    (await Broker("broker").open())[1].close()
    for steps in range(12):
        connection = Connection(Broker("broker"), ["heard"], lambda *_: None)
        running = asyncio.create_task(connection.run())
        await connection.connected.wait()
        connection.publish("sent", b"1")
        for _ in range(steps):
            await asyncio.sleep(0)
        running.cancel()
        await asyncio.wait([running], timeout=10)
        assert running.cancelled(), f"after {steps} steps"
    broker.cancel()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be told to acknowledge at once")
async def test_a_broker_that_uses_nagles_algorithm_holds_nothing_back_from_the_relay():
    async def answer_in_two_parts(reader, writer):
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 0)
        while await reader.read(1):
            writer.write(b"a")
            writer.write(b"b")  # waits until the first is acknowledged
        writer.close()

    async def median_s(server):
        reader, writer = await asyncio.open_connection(*server.sockets[0].getsockname())
        times_s = []
        for _ in range(31):
            began = time.monotonic()
            writer.write(b"?")
            assert await reader.readexactly(2) == b"ab"
            times_s.append(time.monotonic() - began)
        writer.close()
        return statistics.median(times_s)

    async with await asyncio.start_server(answer_in_two_parts, "127.0.0.1") as broker:
        relayed = Broker(*broker.sockets[0].getsockname()).relay
        async with await asyncio.start_server(relayed, "127.0.0.1") as relay:
            assert await median_s(relay) < await median_s(broker) / 2

import asyncio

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

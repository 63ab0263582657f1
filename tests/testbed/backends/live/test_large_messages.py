import asyncio
import random
import subprocess

import pytest
from runs import TINY

from skyhop import InputError
from skyhop.testbed.api import make_plan
from skyhop.testbed.backends.live.broker import serve_broker
from skyhop.testbed.backends.live.mqtt import Broker, Connection
from skyhop.testbed.backends.live.mqtt_parts import PART_BYTES, Joiner, split
from skyhop.testbed.backends.live.uplink_delay import check_uplink_delays, connecting_s, longest_delay_s

LARGE = random.Random(1).randbytes(2 * PART_BYTES + 5)


def test_parts_of_two_senders_may_interleave_and_a_message_with_a_gap_is_lost():
    one, two, three = (list(split(LARGE[start:])) for start in range(3))
    joiner, order = Joiner(), [one[0], two[0], three[0], one[1], two[1], three[2], two[2], one[2], b"small"]
    heard = [whole for part in order if (whole := joiner.add("topic", part))]
    assert heard == [LARGE[1:], LARGE, b"small"]
    assert max(map(len, one)) < 2_000_000 - 1000


async def exchange(broker, filters, messages, expected):
    heard = asyncio.Queue()
    (await broker.open())[1].close()
    connection = Connection(broker, filters, lambda *message: heard.put_nowait(message))
    running = asyncio.create_task(connection.run())
    for message in messages:
        connection.publish(*message)
    try:
        async with asyncio.timeout(30):
            return [await heard.get() for _ in range(expected)]
    finally:
        running.cancel()
        await asyncio.wait([running])


@pytest.mark.needs("mosquitto")
async def test_a_large_message_passes_a_broker_with_the_limit_of_mosquitto_2_1(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    settings = ["user root", "listener 0 broker", "allow_anonymous true", "max_packet_size 2000000"]
    (tmp_path / "settings").write_text("".join(f"{line}\n" for line in settings))
    with subprocess.Popen(["mosquitto", "-c", "settings"], stderr=subprocess.DEVNULL) as mosquitto:
        try:
            assert await exchange(Broker("broker"), ["big"], [("big", LARGE)], 1) == [("big", LARGE)]
        finally:
            mosquitto.kill()


async def test_the_embedded_broker_matches_filters_and_a_feed_is_never_taken_for_a_part(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    broker = asyncio.create_task(serve_broker("broker"))
    wanted = [("exact", b"1"), ("a/b/c", b"2"), ("skyhop/feed/x/y", next(split(LARGE))[:100])]
    messages = [("other", b"0"), ("a/b/d", b"0"), *wanted]
    assert await exchange(Broker("broker"), ["exact", "a/+/c", "skyhop/feed/#"], messages, 3) == wanted
    broker.cancel()


async def test_a_hang_up_before_the_brokers_first_answer_is_noticed_at_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calls = asyncio.Queue()
    async with await asyncio.start_unix_server(lambda _, writer: calls.put_nowait(writer.close()), "broker"):
        running = asyncio.create_task(Connection(Broker("broker"), ["a"], id).run())
        async with asyncio.timeout(10):
            for _ in range(3):
                await calls.get()
        running.cancel()


def delayed(delay, speed, **changes):
    changes["cells.north.uplink"] = {"policy": "st1", "link": {"delay": delay}}
    return make_plan(TINY, changes=changes, speed=speed)


def test_a_client_expects_the_longest_delay_of_its_uplink_in_real_time():
    plan = delayed(
        "100ms", 0.1, events=[{"at": "1s", "link": {"node": "north-1", "interface": "up0", "delay": "2s"}}]
    )
    assert [longest_delay_s(plan, site.ports["up0"]) for site in plan.clients] == pytest.approx([20, 1])


def test_an_uplink_too_slow_for_tcp_to_connect_is_refused_with_the_speed_that_would_do():
    with pytest.raises(InputError, match=r"across 120 s of real time; use --speed 0\.2 or more"):
        check_uplink_delays(delayed("12s", 0.1))
    check_uplink_delays(delayed("12s", 0.2))


def test_clients_get_three_of_their_uplinks_delays_to_connect_before_time_0():
    assert connecting_s(delayed("600ms", 0.1)) == pytest.approx(18)
    assert connecting_s(make_plan(TINY)) == 0

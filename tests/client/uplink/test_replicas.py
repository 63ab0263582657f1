import numpy as np
import pytest
from uplink_cases import CLIENT, first, sent, uplink
from uplink_run import UplinkRun

from skyhop.protocol.cache import Capacity
from skyhop.protocol.node import NotFound, Request
from skyhop.protocol.uplink.messages import Drop, Invalidate, ItemReply, Push, Read


def played(schedule, link=lambda _: [0.0], policy="sw", window=3, **given):
    run = UplinkRun(uplink(policy, window=window, **{"retry_s": 0.25} | given), link)
    run.play(schedule)
    return run


def sources(run):
    return "".join(answer[4][0] for answer in run.answers)


@pytest.mark.parametrize(
    ("policy", "window", "schedule", "messages"),
    [
        ("st1", None, "rrw", "read reply read reply"),
        ("st2", None, "rwwr", "read reply push push"),
        ("sw", 3, "rrrwww", "read reply read reply push push drop"),
        ("sw", 1, "rrww", "read reply invalidate"),
        ("t1", 2, "rwrrrww", "read reply read reply read reply invalidate"),
        ("t2", 2, "rwrwww", "read reply push push push drop"),
    ],
)
def test_each_method_sends_the_messages_of_the_paper(policy, window, schedule, messages):
    assert sent(played(schedule, policy=policy, window=window)) == messages.split()


def test_the_window_returns_to_the_origin_with_the_drop():
    # The copy goes at "wrw". Only an origin that knows of that local read grants it again at once.
    assert sources(played("rrwrwrr")) == "uucuc"


@pytest.mark.parametrize("kind", [Read, ItemReply, Push, Drop])
@pytest.mark.parametrize("delays", [[0.0, 0.1], [0.6], []], ids=["doubled", "late", "lost"])
def test_one_faulty_message_changes_no_answer(kind, delays):
    run, perfect = played("rrwrwwwrrr", first(kind, delays)), played("rrwrwwwrrr")
    assert [answer[2:] for answer in run.answers] == [answer[2:] for answer in perfect.answers]
    assert sent(run) == sent(perfect)


def test_a_lost_invalidation_is_repeated_as_overhead():
    run = played("rwr", first(Invalidate, []), window=1)
    assert [answer[3] for answer in run.answers] == [1, 2]
    assert sent(run, "overhead") == ["invalidate", "drop"]


def test_a_lost_grant_is_repeated_and_its_read_counted_once():
    run = played("r", first(ItemReply, []), window=1)
    run.play("r")
    assert (sources(run), sent(run), sent(run, "overhead")) == ("uc", ["read", "reply"], ["read", "reply"])


def test_a_push_that_overtakes_its_grant_is_applied():
    run = UplinkRun(uplink("st2"), first(ItemReply, [0.5]))
    run.read(CLIENT, "a")
    run.advance(0.1)
    run.write("a")
    run.advance(0.6)
    run.read(CLIENT, "a")
    assert [answer[3:] for answer in run.answers] == [(1, "uplink"), (2, "cache")]


def test_reads_that_cross_a_reply_share_it():
    run = UplinkRun(uplink("st1"), lambda _: [0.2])
    for _ in range(3):
        run.read(CLIENT, "a")
    run.advance(5)
    assert (sources(run), sent(run)) == ("uuu", ["read", "reply"])


def test_a_write_that_crosses_a_drop_enters_the_window():
    run = played("rrwr", first(Drop, [1.5]), retry_s=5)
    run.play("wwrr")  # the drop hands back "wrw"; with the second write it is "rww", so one read is too few
    assert sources(run) == "uucuu"


def test_a_copy_outlives_its_lease_by_renewal_at_no_paid_cost():
    run = played("r", policy="st2", lease_s=10)
    run.advance(99)
    run.play("r")
    assert (sources(run), sent(run)) == ("uc", ["read", "reply"])
    assert sent(run, "overhead") == ["renew", "renewed"] * 20


def test_the_origin_stops_pushing_to_a_client_that_has_gone():
    run = played("r", policy="st2", lease_s=10)
    del run.nodes[CLIENT]
    run.play("w" * 50)
    assert sent(run).count("push") == 10


def test_after_the_origin_restarts_the_next_renewal_ends_the_copy():
    run = played("r", policy="st2", lease_s=10)
    run.restart_origin()
    run.advance(5.5)
    run.play("r")
    assert sources(run) == "uu"


def test_a_restarted_client_starts_a_new_window():
    run = played("rrr")
    run.restart_client(CLIENT)
    run.play("rrr")
    assert sources(run) == "uucuuc"


def test_the_more_popular_item_takes_the_only_slot():
    run = UplinkRun(uplink("st2", items=2, capacity=Capacity(1)))
    for item in "bbaabb":
        run.read(CLIENT, item)
        run.advance(run.now + 1)
    assert (sources(run), sent(run).count("drop")) == ("ucucuu", 1)


@pytest.mark.parametrize("policy", ["st2", "popular"])
def test_a_copy_that_outgrows_the_cache_is_given_up(policy):
    run = UplinkRun(uplink(policy, capacity=Capacity(size_bytes=10), updates_per_s=np.array([1e-3])))
    run.play("rr")
    run.origin.update(run.now, "a", bytes(11))
    run.advance(1000)
    run.play("rr")
    assert sources(run)[1:] == "cuu"


def test_an_unknown_item_is_not_found():
    run = UplinkRun(uplink("st2"))
    client, origin = run.nodes[CLIENT], run.origin
    client.request(0, Request(7, "+/#"))
    question = client.take()[0]
    origin.receive(0, question.topic, question.payload)
    answer = origin.take()[0]
    client.receive(0, answer.topic, answer.payload)
    assert client.take() == [NotFound(7)]


def test_a_cancelled_request_is_not_asked_for_again():
    run = UplinkRun(uplink("st1"), lambda _: [])
    client = run.nodes[CLIENT]
    client.request(0, Request(1, "a"))
    client.cancel(0.5, Request(1, "a"))
    assert client.wake_at == float("inf")


def test_a_lease_runs_from_the_question_and_not_from_a_slow_grant():
    run = UplinkRun(uplink("st2", lease_s=10, retry_s=9), first(ItemReply, [8.0]))
    run.read(CLIENT, "a")
    run.advance(1)
    run.delays = lambda _: []
    for at in (9.9, 10.0):
        run.advance(at)
        run.read(CLIENT, "a")
    assert [(answer[0], answer[4]) for answer in run.answers] == [(8, "uplink"), (9.9, "cache")]

import random
from itertools import groupby

import pytest
from uplink_cases import CLIENT, first, sent, uplink
from uplink_run import UplinkRun

from skyhop.protocol.cache import Capacity
from skyhop.protocol.node import NotFound, Request
from skyhop.protocol.uplink.costs import Costs
from skyhop.protocol.uplink.messages import Hold, JointPush, JointReply
from skyhop.testbed.measure.uplink import staleness

CONNECTIONS, LEASE_S = Costs("connection"), 4.0


def joint(policy, delays=lambda _: [0.0], items=2, **given):
    return UplinkRun(uplink(policy, items=items, costs=CONNECTIONS, **given), delays)


def play(run, operations):
    """Operations like "rab" and "wa", a second apart. Returns the connections that they needed."""
    before = len(sent(run))
    for kind, *items in operations:
        run.read_together(CLIENT, items) if kind == "r" else run.write_together(items)
        run.advance(run.now + 1)
    return sum(kind in ("jointreply", "jointpush") for kind in sent(run)[before:])


@pytest.mark.parametrize(
    ("hold", "paid"),
    [("", "ra rb rab"), ("b", "ra rab wb wab"), ("a", "rb rab wa wab"), ("ab", "wa wb wab")],
)
def test_each_static_allocation_pays_for_the_operations_in_the_papers_formula(hold, paid):
    run = joint("joint-st", hold=frozenset(hold))
    play(run, ["rab"])
    costs = {operation: play(run, [operation]) for operation in ("ra", "rb", "rab", "wa", "wb", "wab")}
    assert costs == {operation: operation in paid.split() for operation in costs}
    assert not staleness(run.notes, run.answers).versions.any()


@pytest.mark.parametrize("window", [1, 3, 9])
def test_on_one_item_the_window_pays_exactly_what_the_papers_sliding_window_does(window):
    schedule = ["w"] * window + random.Random(window).choices("rw", k=300)
    single = UplinkRun(uplink("sw", window=window, costs=CONNECTIONS))
    single.play(schedule)
    paid = play(joint("joint-sw", items=1, window=window), [kind + "a" for kind in schedule])
    assert paid == round(single.cost()["per_second"] * single.now) > 100


def test_the_window_follows_a_shift_and_learns_of_writes_that_it_was_not_sent():
    run, a_pays, b_pays = joint("joint-sw", window=12), "ra ra wa rb wb wb", "rb rb wb ra wa wa"
    for operations, held in (a_pays, "a"), (b_pays, "b"), (a_pays, "a"):
        play(run, operations.split() * 4)
        assert play(run, operations.split() * 5) == 2 * 5
        assert {item for _, _, item, _, source in run.answers[-15:] if source == "cache"} == {held}


def test_the_allocation_stands_until_enough_operations_have_passed():
    assert play(joint("joint-sw", window=5, recompute=4), ["rab"] * 9) == 4


@pytest.mark.parametrize("kind", [JointReply, Hold, JointPush])
def test_a_lost_message_is_repeated_and_paid_for_once(kind):
    run = joint("joint-st", first(kind, []), hold=frozenset("ab"), retry_s=0.3)
    assert play(run, ["rab", "wab", "rab"]) == 2
    assert [answer[2:] for answer in run.answers[2:]] == [("a", 2, "cache"), ("b", 2, "cache")]


def test_a_withdrawn_item_is_not_found_and_the_rest_of_the_read_is_served():
    run = joint("joint-st", hold=frozenset("ab"))
    play(run, ["rab"])
    run.origin.remove(run.now, "a")
    play(run, ["wb"])
    client = run.nodes[CLIENT]
    client.request_together(run.now, [Request(-1, "a"), Request(-2, "b")])
    run.origin.receive(run.now, run.origin.topics[0], client.take()[0].payload)
    client.receive(run.now, client.topics[0], run.origin.take()[0].payload)
    missing, served = client.take()
    assert (missing, served.request, served.content.entry.version) == (NotFound(-1), -2, 2)


def test_a_copy_that_outgrows_the_cache_is_dropped():
    run = joint("joint-st", hold=frozenset("a"), capacity=Capacity(size_bytes=8))
    play(run, ["ra"])
    run.origin.update(run.now, "a", bytes(9))
    play(run, ["wb"])
    assert (play(run, ["wa"]), play(run, ["ra", "ra"])) == (0, 1)


def rough_run(seed, policy, **given):
    """20% loss, duplicates, reordering, outages, and restarts of either side."""
    draw, outage_ends, asked = random.Random(seed), 0.0, 0

    def link(_):
        if draw.random() < 0.2 or run.now < outage_ends:
            return []
        longest = 2 * LEASE_S if draw.random() < 0.05 else 0.6
        return [draw.uniform(0, longest) for _ in range(1 + (draw.random() < 0.1))]

    run = joint(policy, link, items=3, lease_s=LEASE_S, retry_s=0.5, **given)
    for _ in range(80):
        run.advance(run.now + draw.expovariate(3))
        if (event := draw.random()) < 0.02:
            run.restart_origin()
        elif event < 0.04:
            run.restart_client(CLIENT)
            asked = len(run.answers)
        elif event < 0.05:
            outage_ends = run.now + 1.5 * LEASE_S
        elif event < 0.3:
            run.write_together(draw.choice(["ab", "abc", "c"]))
        else:
            run.read_together(CLIENT, items := draw.choice(["a", "b", "ab", "ab", "bc"]))
            asked += len(items)
    run.delays = lambda _: [0.0]
    run.advance(run.now + 9)
    return run, asked


@pytest.mark.parametrize(
    ("policy", "given"), [("joint-st", {"hold": frozenset("ab")}), ("joint-sw", {"window": 6})]
)
def test_on_a_rough_link_no_read_sees_half_a_write_or_is_stale_for_longer_than_the_lease(policy, given):
    stalest_s, local_pairs = 0.0, 0
    for seed in range(40):
        run, asked = rough_run(seed, policy, **given)
        stalest_s = max(stalest_s, staleness(run.notes, run.answers).seconds.max(initial=0))
        assert (len(run.answers), stalest_s < LEASE_S) == (asked, True), seed
        latest = {}
        for (_, source), answers in groupby(run.answers, lambda answer: (answer[0], answer[4])):
            versions = {item: version for _, _, item, version, _ in answers}
            assert all(version >= latest.get(item, 0) for item, version in versions.items()), seed
            latest |= versions
            if versions.keys() == {"a", "b"}:  # which are only ever written together
                assert versions["a"] == versions["b"], seed
                local_pairs += source == "cache"
    assert stalest_s > LEASE_S / 4 and local_pairs > 100

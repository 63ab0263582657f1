"""Seeded schedules with 20% loss, duplicates, reordering, outages, and restarts of either side."""

import random

import numpy as np
import pytest
from uplink_cases import uplink
from uplink_run import UplinkRun

from skyhop.protocol.cache import Capacity
from skyhop.testbed.measure.uplink import staleness

LEASE_S = 4.0
POLICIES = [("st2", 1), ("sw", 1), ("sw", 5), ("t1", 2), ("t2", 3), ("check", 1), ("overhear", 1), ("st1", 1)]


def rough_run(seed, policy, window):
    draw, outage_ends = random.Random(seed), 0.0

    def link(_):
        if draw.random() < 0.2 or run.now < outage_ends:
            return []
        longest = 2 * LEASE_S if draw.random() < 0.05 else 0.4
        return [draw.uniform(0, longest) for _ in range(1 + (draw.random() < 0.1))]

    settings = uplink(
        policy,
        items=2,
        window=window,
        updates_per_s=np.array([0.4, 0.2]),
        capacity=Capacity(draw.choice([1, 2])),
        users=2 if policy == "overhear" else 1,
        lease_s=LEASE_S,
        retry_s=0.5,
        seed=seed,
    )
    run = UplinkRun(settings, lambda _: [])
    run.delays, unanswered = link, dict.fromkeys(run.clients, 0)
    for _ in range(60):
        run.advance(run.now + draw.expovariate(2))
        client, event = draw.choice(list(run.clients)), draw.random()
        if event < 0.03:
            run.restart_origin()
        elif event < 0.06:
            run.restart_client(client)
            unanswered[client] = sum(answer[1] == client for answer in run.answers)
        elif event < 0.08:
            outage_ends = run.now + 1.5 * LEASE_S
        else:
            run.read(client, draw.choice("aab"))
            unanswered[client] += 1
    run.delays = lambda _: [0.0]
    run.advance(run.now + 9)
    return run, sum(unanswered.values()) - len(run.answers)


@pytest.mark.parametrize(("policy", "window"), POLICIES)
def test_no_answer_is_stale_for_longer_than_the_lease_or_older_than_an_earlier_one(policy, window):
    stalest_s = 0.0
    for seed in range(40):
        run, unanswered = rough_run(seed + 40 * POLICIES.index((policy, window)), policy, window)
        stalest_s = max(stalest_s, staleness(run.notes, run.answers).seconds.max(initial=0))
        assert stalest_s < LEASE_S, seed
        assert unanswered == 0, seed
        latest = {}
        for _, client, item, version, _ in run.answers:
            assert version >= latest.get((client, item), 0), seed
            latest[client, item] = version
    assert stalest_s > LEASE_S / 4  # the schedules are rough enough to matter

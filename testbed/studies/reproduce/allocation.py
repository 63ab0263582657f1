"""Sliding-window replica allocation (Sistla, Wolfson, Huang), measured between a client and the origin."""

import itertools
import random
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from skyhop.arrays import Floats
from skyhop.client.uplink.node import UplinkClient
from skyhop.client.uplink.settings import UplinkSettings
from skyhop.content import MemoryStore
from skyhop.protocol.node import Action, Note, Publish, Request
from skyhop.protocol.uplink.costs import PAID, Costs
from skyhop.protocol.uplink.window import MAX_WINDOW, Method
from skyhop.runtime.agenda import Agenda
from skyhop.runtime.runner import Runner
from skyhop.server.origin import Origin
from skyhop.testbed.models.allocation import average_cost, best_method, expected_cost, offline_optimum
from skyhop.testbed.studies.reproduce.check import PaperCheck
from skyhop.testbed.views.figure import Figure

PAPER = "replica allocation"
_check = partial(PaperCheck, PAPER)
_CONNECTIONS, _MESSAGES = Costs("connection"), Costs("message", control=0.8)

# The method, the costs, the published cost at theta 0.3 (None if derived), and the closed form's value.
_EXPECTED = [
    (Method("sw", 1), _CONNECTIONS, 0.42, 0.42),
    (Method("sw", 3), _CONNECTIONS, 0.3864, 0.3864),
    (Method("sw", 9), _CONNECTIONS, 0.33952, 0.33952),
    (Method("t1", 3), _CONNECTIONS, 0.5628, 0.5628),
    (Method("t2", 3), _CONNECTIONS, None, 0.3108),
    (Method("st1"), _MESSAGES, 1.26, 1.26),
    (Method("sw", 1), _MESSAGES, 0.546, 0.546),
    (Method("sw", 3), _MESSAGES, 0.57792, 0.57792),
    (Method("sw", 9), _MESSAGES, 0.41773, 0.41773),
]
_AVERAGES = [
    (Method("sw", 9), _CONNECTIONS, 0.27273),
    (Method("sw", 1), _MESSAGES, 0.43333),
    (Method("sw", 5), _MESSAGES, 0.43429),
]
_RATIOS = [  # with one round of the worst schedule
    (Method("sw", 9), _CONNECTIONS, 10.0, "rrrrrwwwww"),
    (Method("t1", 3), _CONNECTIONS, 4.0, "rrrw"),
    (Method("sw", 1), _MESSAGES, 2.6, "rw"),
    (Method("sw", 5), _MESSAGES, 9.2, "rrrwww"),
]


def play(method: Method, costs: Costs, schedule: Sequence[str]) -> Floats:
    """What each operation costs, of a schedule of "r" and "w" a second apart: one item, a perfect link."""
    settings = UplinkSettings(
        policy=method.name,
        window=method.size,
        costs=costs,
        names=["item"],
        sizes=np.array([8]),
        popularity=np.ones(1),
        updates_per_s=np.zeros(1),
        requests_per_s=1,
    )
    agenda, store, paid = Agenda(), MemoryStore(), np.zeros(len(schedule) + 1)
    origin = Origin("origin", [store.create("item", 1, bytes(8))], store)
    client, prices = UplinkClient("cell-1", settings, MemoryStore()), costs.allocation_prices()

    def act(now: float, action: Action) -> None:
        if isinstance(action, Publish):
            agenda.at(now, deliver, action, runners[action.topic in client.topics])
        elif isinstance(action, Note) and action.kind == PAID:
            paid[int(now)] += prices[str(action.values[1])]

    def deliver(now: float, message: Publish, runner: Runner) -> None:
        runner.node.receive(now, message.topic, message.payload)
        runner.settle(now)

    for runner in (runners := [Runner(node, agenda, act) for node in (origin, client)]):
        runner.node.start(0)
        runner.settle(0)
    for second, operation in enumerate(schedule):
        if operation == "r":
            client.request(second, Request(second, "item"))
        else:
            origin.update(second, "item", (second + 1).to_bytes(8))
        runners[operation == "r"].settle(second)
        agenda.run_until(second + 1)
    return paid[:-1]


def cost_over_all_windows(method: Method, theta: float, costs: Costs) -> float:
    """The expected cost with no sampling error: play every window and next request, and weigh the
    messages that the request caused by the chance of that pattern."""
    length = method.size + 1
    patterns = list(itertools.product("rw", repeat=length))
    paid = play(method, costs, ["r", *itertools.chain(*patterns)])  # the first read gives ST2 its copy
    writes = np.array([pattern.count("w") for pattern in patterns])
    return float(paid[length::length] @ (theta**writes * (1 - theta) ** (length - writes)))


def _label(method: Method, costs: Costs) -> str:
    return f"{method}, " + ("connections" if costs.model == "connection" else f"w {costs.control:g}")


def checks(quick: bool = False) -> Iterator[PaperCheck]:
    """`quick` leaves out the one long random schedule."""
    for method, costs, published, reference in _EXPECTED:
        what = f"{_label(method, costs)}, theta 0.3"
        yield _check(f"{what}: formula", published, reference, expected_cost(method, 0.3, costs), 1e-5)
        measured = cost_over_all_windows(method, 0.3, costs)
        yield _check(f"{what}: measured over all windows", published, reference, measured, 1e-5)
    if not quick:
        paid = play(Method("sw", 9), _MESSAGES, random.Random(1).choices("wr", (0.3, 0.7), k=200_000))
        what = "SW_9, w 0.8, theta 0.3: measured over 200,000 operations"
        yield _check(what, 0.41773, 0.41773, float(paid.mean()), 0.01)
    for method, costs, value in _AVERAGES:
        yield _check(
            f"{_label(method, costs)}: mean over theta", value, value, average_cost(method, costs), 1e-5
        )
    for size, published, reference in ((9, 10.0, 9.09), (15, 6.0, 5.88)):
        excess = 100 * (4 * average_cost(Method("sw", size), _CONNECTIONS) - 1)
        yield _check(f"SW_{size}: mean above the optimum, %", published, reference, excess, 0.01, 1.0)
    for control, size in ((0.45, 39), (0.8, 7)):
        means = {
            k: average_cost(Method("sw", k), Costs(control=control)) for k in range(1, MAX_WINDOW + 1, 2)
        }
        first = next(k for k, mean in means.items() if mean < means[1])
        yield _check(f"First window to beat SW_1 at w {control}", size, size, first, 0)
    for method, costs, ratio, worst in _RATIOS:
        measured = float(play(method, costs, worst * 20).sum()) / offline_optimum(worst * 20)
        yield _check(f"{_label(method, costs)}: worst ratio, measured", ratio, ratio, measured, 1e-9)
    thetas = np.linspace(0, 1, 1001).tolist()
    band = [theta for theta in thetas if best_method(theta, _MESSAGES).name == "sw"]
    yield _check("SW_1 is best at w 0.8: from theta", 1.6 / 2.6, 1.6 / 2.6, band[0], 0.001)
    yield _check("SW_1 is best at w 0.8: up to theta", 1.8 / 2.6, 1.8 / 2.6, band[-1], 0.001)


def curves(quick: bool = False) -> Iterator[Figure]:
    thetas = np.linspace(0, 1, 51).tolist()
    methods = [Method("st1"), Method("st2"), Method("sw", 1), Method("sw", 3), Method("sw", 9)]
    lines = {str(m): [expected_cost(m, theta, _MESSAGES) for theta in thetas] for m in methods}
    yield Figure(PAPER, "Expected cost at w 0.8", "Share of writes", "Cost per operation", thetas, lines)

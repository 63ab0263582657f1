"""Sliding-window replica allocation (Sistla, Wolfson, Huang), measured between a client and the origin."""

import itertools
import math
import random
from collections.abc import Iterator, Sequence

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
from skyhop.testbed.studies.reproduce.check import PaperCheck, Relation, Source, bound
from skyhop.testbed.studies.reproduce.experiment import Experiment, Finding, single_run
from skyhop.testbed.views.figure import Figure

PAPER = "replica allocation"
_CONNECTIONS, _MESSAGES = Costs("connection"), Costs("message", control=0.8)

# The paper prints formulas and few numbers. These are its formulas at a point; T2's is derived from T1's.
_EXPECTED = [  # at theta 0.3
    (Method("sw", 1), _CONNECTIONS, 0.42),
    (Method("sw", 3), _CONNECTIONS, 0.3864),
    (Method("sw", 9), _CONNECTIONS, 0.33952),
    (Method("t1", 3), _CONNECTIONS, 0.5628),
    (Method("t2", 3), _CONNECTIONS, 0.3108),
    (Method("st1"), _MESSAGES, 1.26),
    (Method("sw", 1), _MESSAGES, 0.546),
    (Method("sw", 3), _MESSAGES, 0.57792),
    (Method("sw", 9), _MESSAGES, 0.41773),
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


def experiments(quick: bool) -> Iterator[Experiment]:
    """`quick` leaves out the one long random schedule."""
    yield from map(single_run, (_figure_1, _figure_2, _expected_costs, _averages_and_ratios))
    if not quick:
        yield single_run(_long_schedule)


def _formula(what: str, value: float, ours: float, tolerance: float, figure: str | None = None) -> PaperCheck:
    return PaperCheck(PAPER, what, None, value, ours, tolerance, source=Source.CLOSED_FORM, figure=figure)


def _figure_1() -> Iterator[Finding]:
    """Theorem 6. Each boundary is where the costs of two methods cross, as measured between the nodes."""
    title, controls = "Figure 1: the cheapest method", np.linspace(0, 1, 11).tolist()
    lower, upper = [], []
    for costs in (Costs(control=control) for control in controls):
        # All three costs are polynomials in theta of degree 2 at most, so three points give each exactly.
        st1, st2, sw = (
            np.polyfit((0, 0.5, 1), [cost_over_all_windows(method, x, costs) for x in (0, 0.5, 1)], 2)
            for method in (Method("st1"), Method("st2"), Method("sw", 1))
        )
        lower.append(np.roots(sw - st2).real.sum())  # the other root is 0
        upper.append(np.roots(sw - st1).real.sum() - 1)  # the other root is 1
    w = np.array(controls)
    for name, ours, formula in (
        ("ST2 and SW_1: worst distance from 2w / (1 + 2w)", lower, 2 * w / (1 + 2 * w)),
        ("SW_1 and ST1: worst distance from (1 + w) / (1 + 2w)", upper, (1 + w) / (1 + 2 * w)),
    ):
        yield _formula(f"Figure 1, between {name}", 0, abs(ours - formula).max(), 1e-9, title)
    band = [x for x in np.linspace(0, 1, 1001).tolist() if best_method(x, _MESSAGES).name == "sw"]
    yield _formula("SW_1 is best at w 0.8: from theta", 1.6 / 2.6, band[0], 0.001, title)
    yield _formula("SW_1 is best at w 0.8: up to theta", 1.8 / 2.6, band[-1], 0.001, title)
    lines = {"ST1 is cheapest above": upper, "ST2 is cheapest below": lower}
    caption = "SW_1 is cheapest between the lines. They come from the messages of a client and the origin."
    yield Figure(PAPER, title, "price of a control message, w", "share of writes", controls, lines, caption)


def _first_window_to_beat_sw_1(control: float) -> float:
    """NaN if no window does, up to the largest that Skyhop has."""
    costs = Costs(control=control)
    to_beat, sizes = average_cost(Method("sw", 1), costs), range(3, MAX_WINDOW + 1, 2)
    return next((k for k in sizes if average_cost(Method("sw", k), costs) < to_beat - 1e-12), math.nan)


def _figure_2() -> Iterator[Finding]:
    """Corollaries 3 and 4."""
    title, w = "Figure 2: the least window that beats SW_1", np.arange(44, 100) / 100
    ours = [_first_window_to_beat_sw_1(control) for control in w.tolist()]
    roots = (10 - w + np.sqrt(100 - 68 * w + 121 * w**2)) / (2 * (5 * w - 2))
    next_odd = 2 * np.floor((roots + 1) / 2 + 1e-9) + 1
    what = f"Figure 2: prices, of {len(w)}, at which it is not the first odd k above Corollary 4's bound"
    yield _formula(what, 0, int((ours != next_odd).sum()), 0, title)
    beaten = sum(not math.isnan(_first_window_to_beat_sw_1(tenths / 10)) for tenths in range(5))
    what = f"Corollary 3: prices, of five up to 0.4, at which a window up to {MAX_WINDOW} beats SW_1"
    yield bound(PAPER, title, what, beaten, Relation.AT_MOST, 0)
    for control, size in ((0.45, 39), (0.8, 7)):
        what, first = f"First window to beat SW_1 at w {control}", _first_window_to_beat_sw_1(control)
        yield PaperCheck(PAPER, what, size, size, first, 0, source=Source.TABLE, figure=title)
    lines = {"least odd k": ours, "Corollary 4's bound": roots.tolist()}
    caption = "By the mean cost over all shares of writes. Up to w = 0.4, no window beats SW_1."
    yield Figure(PAPER, title, "price of a control message, w", "window, k", w.tolist(), lines, caption)


def _expected_costs() -> Iterator[Finding]:
    title = "Expected cost at w 0.8"
    for method, costs, value in _EXPECTED:
        what, figure = f"{_label(method, costs)}, theta 0.3", title if costs == _MESSAGES else None
        yield _formula(f"{what}: formula", value, expected_cost(method, 0.3, costs), 1e-5, figure)
        measured = cost_over_all_windows(method, 0.3, costs)
        yield _formula(f"{what}: measured over all windows", value, measured, 1e-5, figure)
    thetas = np.linspace(0, 1, 51).tolist()
    methods = [Method("st1"), Method("st2"), Method("sw", 1), Method("sw", 3), Method("sw", 9)]
    lines = {str(m): [expected_cost(m, theta, _MESSAGES) for theta in thetas] for m in methods}
    caption = "The paper's formulas, which it does not plot."
    yield Figure(PAPER, title, "share of writes", "cost per operation", thetas, lines, caption)


def _long_schedule() -> Iterator[Finding]:
    paid = play(Method("sw", 9), _MESSAGES, random.Random(1).choices("wr", (0.3, 0.7), k=200_000))
    yield _formula("SW_9, w 0.8, theta 0.3: measured over 200,000 operations", 0.41773, paid.mean(), 0.01)


def _averages_and_ratios() -> Iterator[Finding]:
    for method, costs, value in _AVERAGES:
        yield _formula(f"{_label(method, costs)}: mean over theta", value, average_cost(method, costs), 1e-5)
    for size, published, reference in ((9, 10.0, 9.09), (15, 6.0, 5.88)):
        excess = 100 * (4 * average_cost(Method("sw", size), _CONNECTIONS) - 1)
        what = f"SW_{size}: mean above the optimum, %"
        yield PaperCheck(PAPER, what, published, reference, excess, 0.01, 1.0, source=Source.CLOSED_FORM)
    for method, costs, ratio, worst in _RATIOS:
        measured = float(play(method, costs, worst * 20).sum()) / offline_optimum(worst * 20)
        yield _formula(f"{_label(method, costs)}: worst ratio, measured", ratio, measured, 1e-9)

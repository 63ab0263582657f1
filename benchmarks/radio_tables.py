"""The real radio in virtual time, each figure beside that of ns-3.37 with the same settings.

Frames of 1,024 payload bytes are offered straight to the medium that a scenario resolves to, as `sim` and the
live arbiter offer theirs. The figures do not depend on the host.
"""

import argparse
import random
import statistics
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from skyhop.runtime.agenda import Agenda
from skyhop.testbed.api import make_plan
from skyhop.testbed.medium.medium import Medium

PAYLOAD_BYTES = 1024
FRAME_BYTES = PAYLOAD_BYTES + 42
RATES = {"b": "2mbit", "a": "6mbit"}
SETTLING_S = 1.0

# PHY, senders; broadcast Mbit/s and share received; unicast Mbit/s and share of attempts received.
SATURATION = [
    ("b", 1, 1.671, 1.000, 1.587, 1.000),
    ("b", 5, 1.548, 0.782, 1.511, 0.826),
    ("b", 20, 0.944, 0.316, 1.311, 0.612),
    ("a", 1, 5.194, 1.000, 5.003, 1.000),
    ("a", 20, 1.694, 0.128, 3.715, 0.525),
]
# PHY, frames a second; share of broadcasts delivered; unicast Mbit/s, share delivered, share of attempts.
HIDDEN = [
    ("b", 10, 0.932, 0.165, 0.997, 0.80),
    ("b", 50, 0.677, 0.557, None, 0.25),
    ("b", 100, 0.417, 0.553, None, 0.25),
    ("a", 50, 0.859, 0.792, 0.958, 0.49),
    ("a", 200, 0.516, 1.175, None, 0.18),
]
# PHY, the second sender's place; the share heard of the first sender and of the second.
INTERFERENCE = [
    ("b", 100, 0.00, 0.93),
    ("b", 160, 1.00, 0.00),
    ("a", 100, 0.00, 0.94),
    ("a", 160, 1.00, 0.00),
]
DISTANCES_M = (40, 60, 80, 87, 120)
DISTANCE = {
    "no fading": ({}, (1.000, 1.000, 1.000, 0.000, 0.000)),
    "Rayleigh": ({"fading": "rayleigh"}, (0.906, 0.703, 0.441, 0.353, 0.064)),
    "Nakagami 3": ({"fading": {"nakagami": 3}}, (0.996, 0.916, 0.560, 0.392, 0.011)),
    "shadowing 6 dB": ({"shadowing": "6dB"}, (0.949, 0.777, 0.562, 0.486, 0.229)),
}
ALWAYS_LOCKING = {"sensitivity": "-101dBm", "lock_sinr": "-100dB"}
BY_ERRORS_ALONE = {"b": {180: 0.986, 200: 0.726, 220: 0.065}, "a": {155: 0.972, 165: 0.625}}
LATENCY_MS = [("b", 1, 4.71, 4.72), ("b", 10, 6.66, 7.35), ("a", 5, 1.58, 1.59)]


class Figure(NamedTuple):
    name: str
    reference: float
    measured: float
    allowed: float

    @property
    def holds(self) -> bool:
        return abs(self.measured - self.reference) <= self.allowed


@dataclass
class Traffic:
    """Senders and listeners on a line. With no `per_s` the senders are saturated, else they are Poisson."""

    phy: str
    senders_m: Sequence[float]
    listeners_m: Sequence[float] = (0,)
    per_s: float | None = None
    unicast: bool = False  # to the first listener
    radio: dict[str, Any] | None = None
    rate: str | None = None

    def scenario(self) -> dict[str, Any]:
        places = [[f"{x}m", "0m"] for x in (*self.senders_m, *self.listeners_m)]
        cell = {
            "clients": {"count": len(places)},
            "mesh": {"rate": self.rate or RATES[self.phy], "positions": places},
            "radio": {"standard": f"802.11{self.phy}", **(self.radio or {})},
        }
        head = {"version": 1, "duration": "1h", "catalogue": {"items": 1, "size": "1KiB"}}
        return head | {"satellite": {"rate": "10kbit"}, "cells": {"c": cell}}

    def run(self, seconds: float, seed: int = 1) -> "Traffic":
        channel, agenda, draw = make_plan(self.scenario()).channels[-1], Agenda(), random.Random(seed)
        ports, senders = channel.listeners, len(self.senders_m)
        self.seconds, self.offered, self.delays_s = seconds, 0, list[float]()
        self.attempts, self.heard = Counter[int](), Counter[tuple[int, int]]()

        def offer(now: float, sender: int) -> None:
            self.offered += now > 0
            medium.offer(
                now, ports[sender], (sender, now), FRAME_BYTES, ports[senders] if self.unicast else None
            )

        def poisson(now: float, sender: int) -> None:
            assert self.per_s
            offer(now, sender)
            agenda.at(now + draw.expovariate(self.per_s), poisson, sender)

        def sent(start_s: float, now: float, port: Any, frame: tuple[int, float]) -> None:
            self.attempts[frame[0]] += now > 0
            if not self.per_s and medium.queued_bytes(port) < 2 * FRAME_BYTES:
                offer(now, frame[0])

        def deliver(now: float, frame: tuple[int, float], hearers: Sequence[Any], corrupt: bool) -> None:
            for port in hearers if now > 0 else ():
                self.heard[frame[0], port.site.index - senders] += 1
                if port is ports[senders]:
                    self.delays_s.append(now - frame[1])

        medium = Medium([channel], seed, agenda, deliver)
        medium.tap = sent
        for sender in range(senders):
            agenda.at(draw.random() / 10 - SETTLING_S, poisson if self.per_s else offer, sender)
        agenda.run_until(seconds)
        return self

    @property
    def received(self) -> int:
        """By the first listener."""
        return sum(count for (_, listener), count in self.heard.items() if not listener)

    @property
    def mbit(self) -> float:
        return self.received * PAYLOAD_BYTES * 8 / self.seconds / 1e6

    @property
    def of_attempts(self) -> float:
        return self.received / self.attempts.total()

    @property
    def of_offered(self) -> float:
        return self.received / self.offered

    def share(self, sender: int, listener: int = 0) -> float:
        return self.heard[sender, listener] / self.attempts[sender]


def saturation(scale: float, seed: int) -> Iterator[Figure]:
    for phy, senders, *references in SATURATION:
        for kind, (mbit, share) in ("broadcast", references[:2]), ("unicast", references[2:]):
            seconds = scale * (40 if phy == "b" else 15) / (4 if senders == 1 else 1)
            run = Traffic(phy, [0] * senders, unicast=kind == "unicast").run(seconds, seed)
            yield Figure(f"{phy}, {senders} saturated, {kind}: Mbit/s", mbit, run.mbit, 0.03 * mbit)
            yield Figure(f"{phy}, {senders} saturated, {kind}: received", share, run.of_attempts, 0.03)


def hidden(scale: float, seed: int) -> Iterator[Figure]:
    for phy, per_s, broadcast, mbit, delivered, of_attempts in HIDDEN:
        name, seconds = f"{phy}, hidden, {per_s}/s", scale * 4000 / per_s
        run = Traffic(phy, [-60, 60], per_s=per_s).run(seconds, seed)
        yield Figure(f"{name}, broadcast: delivered", broadcast, run.of_offered, 0.03)
        run = Traffic(phy, [-60, 60], per_s=per_s, unicast=True).run(seconds, seed)
        yield Figure(f"{name}, unicast: Mbit/s", mbit, run.mbit, 0.1 * mbit)
        if delivered:
            yield Figure(f"{name}, unicast: delivered", delivered, run.of_offered, 0.03)
        yield Figure(f"{name}, unicast: of attempts", of_attempts, run.of_attempts, 0.1 * of_attempts)
    run = Traffic("b", [-25, 80], per_s=50).run(scale * 100, seed)
    yield Figure("b, hidden, near sender", 0.85, run.share(0), 0.03)
    yield Figure("b, hidden, far sender", 0.61, run.share(1), 0.03)


def interference(scale: float, seed: int) -> Iterator[Figure]:
    for phy, place_m, *shares in INTERFERENCE:
        run = Traffic(phy, [0, place_m], [60]).run(scale * (20 if phy == "b" else 7), seed)
        for sender, name in enumerate(["first", "second"]):
            yield Figure(
                f"{phy}, second sender at {place_m} m: {name}", shares[sender], run.share(sender), 0.03
            )


def distance(scale: float, seed: int) -> Iterator[Figure]:
    for phy, seconds in ("b", 25 * scale), ("a", 8 * scale):
        rows = {
            name: (radio, dict(zip(DISTANCES_M, row, strict=True))) for name, (radio, row) in DISTANCE.items()
        }
        for name, (radio, shares) in (
            rows | {"errors alone": (ALWAYS_LOCKING, BY_ERRORS_ALONE[phy])}
        ).items():
            run = Traffic(phy, [0], list(shares), radio=radio).run(seconds, seed)
            for listener, (distance_m, share) in enumerate(shares.items()):
                yield Figure(f"{phy}, {name}, {distance_m} m", share, run.share(0, listener), 0.03)


def latency(scale: float, seed: int) -> Iterator[Figure]:
    for phy, senders, *references in LATENCY_MS:
        for kind, reference in zip(("broadcast", "unicast"), references, strict=True):
            run = Traffic(phy, [0] * senders, per_s=10, unicast=kind == "unicast").run(scale * 100, seed)
            mean_ms = statistics.fmean(run.delays_s) * 1e3
            yield Figure(f"{phy}, {senders} at 10/s, {kind}: ms", reference, mean_ms, 0.05 * reference)


TABLES = {table.__name__: table for table in (saturation, hidden, interference, distance, latency)}


def print_figures(figures: Iterable[Figure]) -> None:
    """Exits with 1 if any is missed."""
    held = []
    print(f"{'figure':48} {'ns-3':>6} {'Skyhop':>7} {'allowed':>8}")
    for figure in figures:
        held.append(figure.holds)
        line = "{:48} {:6.3f} {:7.3f} {:8.3f}".format(*figure)
        print(line if figure.holds else f"{line}  MISSED", flush=True)
    print(f"{sum(held)} of {len(held)} figures are met")
    sys.exit(not all(held))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", action="append", choices=TABLES, help="all by default")
    parser.add_argument("--scale", type=float, default=1, help="of each run's length")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    tables = [TABLES[table] for table in arguments.table or TABLES]
    print_figures(figure for table in tables for figure in table(arguments.scale, arguments.seed))


if __name__ == "__main__":
    main()

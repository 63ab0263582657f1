"""Applies links with tc, and reads them back from the kernel.

A link shapes the egress of the arbiter's end of a node's device, which is what the node receives:

    with netem       root netem (all but the rate), then its child tbf (the rate)
    without netem    a clsact BPF filter (independent loss), then root tbf (the rate)

tc gets only the part of a link that it would apply as `Impairment` does (see `tc_limits`). Loss and delay
come before the rate on both paths, so both queue and overflow alike. The whole tree is built at a device's
first use and from then on only changed in place, because adding or removing a root or clsact qdisc flushes
the device. A plain link is the same tree with neutral values.

What a sender must know:

- `send()` on a packet socket fails with ENOBUFS when the filter or a full root tbf drops the frame. That is
  the link at work: do not send it again. Loss under netem, and any drop in a bridge's flood, is silent.
- A frame that waits in tbf is charged to the socket that sent it (about 2.3 kB if full, 0.7 kB if small),
  unless netem has delayed it. One slow link can thus fill a shared socket, which then blocks or fails with
  EAGAIN for every device. Use a non-blocking socket per rate-limited device, with SO_SNDBUF raised, and
  take EAGAIN on it for a full queue, which `dropped` does not count. In a bridge's flood only the port that
  joined first is charged, so let that be one that is never shaped.
- PACKET_QDISC_BYPASS skips all shaping.
- Frames sent while a device's tree is being built vanish uncounted. `prepare` builds it before any flow.
- tbf lets a burst through at once after a pause: two full frames, or 5 ms of the rate if that is more.
"""

import contextlib
import dataclasses
import json
import math
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from skyhop.errors import SkyhopError
from skyhop.runtime import bpf
from skyhop.runtime.bpf import Step
from skyhop.testbed.backends.kernel.tc_limits import UNLIMITED_BPS, split_link
from skyhop.testbed.backends.kernel.tools import ToolError, run_batch, run_tool
from skyhop.testbed.medium.link import FULL_FRAME_BYTES, LINK_QUEUE_FRAMES, Link

_SMALLEST_FRAME_BYTES = 42  # an empty UDP datagram; nothing pads it on a veth
_UNLIMITED_BYTES = 10**8
_BURST_S = 0.005  # credit that makes up for a late timer, which would otherwise lower the rate
_DRAW_RANGE = 2**30  # of the filter's random number
_FILTER_PRIORITY = 49000  # low, and just above those that tc picks for a user's own filters

_FIELDS = {
    "delay": "delay_s",
    "jitter": "jitter_s",
    "loss": "loss",
    "rate": "rate_bps",
    "queue": "queue_frames",
    "duplicate": "duplicate",
    "corrupt": "corrupt",
    "reorder": "reorder",
}
_PLAIN = Link()
_NO_SUCH_QDISC = ("kind is unknown", "qdisc not found", "No such file")  # newest kernel first

_Json = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Shaping:
    """A device's link, in scenario time."""

    in_force: Link  # the whole link: tc's part as the kernel reports it, and the remainder
    mechanisms: dict[str, str]  # for each value that is set: "netem", "tbf", "bpf" or "arbiter"
    remainder: Link  # what tc cannot do here, and the arbiter must


class Shaper:
    """Shapes devices of the current network namespace. Calls block, and must not overlap.

    At `speed` X the kernel gets delay / X and rate * X. `netem=None` asks the kernel whether it has netem.
    """

    def __init__(self, speed: float = 1.0, netem: bool | None = None) -> None:
        self.speed = speed
        self.netem = _has_netem() if netem is None else netem
        self.without_netem: set[str] = set()  # devices whose delay stays with the arbiter on any kernel
        self._remainders: dict[str, Link] = {}
        self._held: dict[str, Link] = {}  # tc's part, for each device that has the tree
        self._limit_frames = 0

    def prepare(self, devices: Iterable[str]) -> None:
        """Gives devices a plain link's tree now, so that their first real link loses no frame."""
        new = [device for device in devices if device not in self._held]
        self._held |= dict.fromkeys(new, _PLAIN)
        run_batch("tc", [line for device in new for line in self._commands(device, _PLAIN, 0)])

    def apply(
        self, links: Mapping[str, Link], channel_bps: float, traced: Collection[str] = ()
    ) -> dict[str, Shaping]:
        """Replaces the link of each device, or raises and leaves them all as they were.

        `channel_bps` is the channel's rate in scenario time. A trace limits the rate of the devices `traced`.
        """
        parts = {
            device: split_link(
                link, self.netem and device not in self.without_netem, self.speed, device in traced
            )
            for device, link in links.items()
        }
        asked = {d: part for d, (part, _) in parts.items() if part != _PLAIN or d in self._held}
        before = {device: self._held.setdefault(device, _PLAIN) for device in asked}
        try:
            found = self._read_back(asked, after=self._all_commands(asked, channel_bps))
            for device, link in asked.items():
                self._verify(device, link, found[device])
        except SkyhopError:
            with contextlib.suppress(ToolError):  # -force goes on past the device that failed
                run_batch("tc", self._all_commands(before, channel_bps), options=["-force"])
            raise
        self._held |= asked
        self._remainders |= {device: remainder for device, (_, remainder) in parts.items()}
        return {device: self._describe(device, found.get(device, _PLAIN)) for device in links}

    def read(self, device: str) -> Shaping:
        return self._describe(device, self._read_back([device])[device])

    def dropped(self) -> dict[str, int]:
        """The frames that tc has dropped, by loss or a full queue, on each device ever shaped."""
        counts: dict[str, int] = {}
        for qdisc in json.loads(run_tool("tc", "-json", "-stats", "qdisc", "show")) if self._held else ():
            # A root's count includes its child's.
            if qdisc["dev"] in self._held and (qdisc.get("root") or qdisc["kind"] == "clsact"):
                counts[qdisc["dev"]] = counts.get(qdisc["dev"], 0) + qdisc["drops"]
        return counts

    def _all_commands(self, links: Mapping[str, Link], channel_bps: float) -> list[str]:
        return [line for device, link in links.items() for line in self._commands(device, link, channel_bps)]

    def _commands(self, device: str, link: Link, channel_bps: float) -> list[str]:
        tbf = f"handle 2: tbf {self._tbf_options(link)}"
        if self.netem:
            return [
                f"qdisc replace dev {device} root handle 1: netem {self._netem_options(link, channel_bps)}",
                f"qdisc replace dev {device} parent 1:1 {tbf}",
            ]
        return [
            f"qdisc replace dev {device} clsact",
            f"filter replace dev {device} egress protocol all prio {_FILTER_PRIORITY} handle 1"
            f" bpf direct-action bytecode '{_loss_program(link.loss)}'",
            f"qdisc replace dev {device} root {tbf}",
        ]

    def _tbf_options(self, link: Link) -> str:
        if link.rate_bps is None:
            return f"rate {UNLIMITED_BPS}bit burst {_UNLIMITED_BYTES} limit {_UNLIMITED_BYTES}"
        rate_bytes = round(link.rate_bps * self.speed / 8)
        burst = max(2 * FULL_FRAME_BYTES, round(rate_bytes * _BURST_S))
        return f"rate {rate_bytes * 8}bit burst {burst} limit {link.queue_bytes}"

    def _netem_options(self, link: Link, channel_bps: float) -> str:
        """Names every attribute, since netem keeps the old value of one that a change leaves out."""
        longest_s = link.delay_s + link.jitter_s
        # Twice the frames in flight, for duplicates, and tbf's queue, which counts too. The limit reserves
        # no memory, and never shrinks: frames under an earlier, longer delay may still be waiting.
        held_bytes = 2 * longest_s * channel_bps / 8 + 2 * LINK_QUEUE_FRAMES * FULL_FRAME_BYTES
        self._limit_frames = max(self._limit_frames, min(int(held_bytes / _SMALLEST_FRAME_BYTES), 2**31 - 1))
        delay_us, jitter_us = (round(time_s / self.speed * 1e6) for time_s in (link.delay_s, link.jitter_s))
        if link.jitter_s or link.reorder:
            delay_us = max(delay_us, 1)  # without a delay, tc hides jitter and refuses to reorder
        if link.burst is None:
            loss = f"random {_percent(link.loss)}"
        else:
            enter, leave = link.transitions()
            loss = f"gemodel {_percent(enter)} {_percent(leave)} 100% 0%"
        return (
            f"limit {self._limit_frames} delay {delay_us}us {jitter_us}us 0% loss {loss}"
            f" duplicate {_percent(link.duplicate)} corrupt {_percent(link.corrupt)}"
            f" reorder {_percent(link.reorder)}"
        )

    def _read_back(self, devices: Iterable[str], after: Iterable[str] = ()) -> dict[str, Link]:
        """Runs the commands `after`, then asks the same process what the devices hold."""
        values: dict[str, _Json] = {device: {} for device in devices}
        if not values:
            return {}
        # Each `show` prints one line. A dump of all qdiscs costs no more than one device's.
        shows = ["qdisc show", *(f"filter show dev {device} egress" for device in values)]
        output = run_batch(
            "tc", [*after, *shows], options=["-json", "-raw"]
        )  # only then is tbf's limit shown
        qdiscs, *filters = (json.loads(line) for line in output.splitlines() if line)
        # If the user has added a tbf, the slowest decides.
        for qdisc in sorted(qdiscs, key=lambda q: -q["options"]["rate"] if q["kind"] == "tbf" else 0):
            if qdisc["dev"] in values:
                values[qdisc["dev"]] |= self._qdisc_values(qdisc["kind"], qdisc.get("options", {}))
        for device, entries in zip(values, filters, strict=True):
            for entry in entries:
                if entry["pref"] == _FILTER_PRIORITY and "options" in entry:
                    threshold = entry["options"]["bytecode"]["insns"][2]["k"]
                    values[device]["loss"] = _tidy(threshold / _DRAW_RANGE)
        return {device: Link(**found) for device, found in values.items()}

    def _qdisc_values(self, kind: str, options: _Json) -> _Json:
        if kind == "tbf" and options["rate"] * 8 < UNLIMITED_BPS:
            frames = max(1, round(options.get("limit", _PLAIN.queue_bytes) / FULL_FRAME_BYTES))
            queue_frames = None if frames == LINK_QUEUE_FRAMES else frames
            return {"rate_bps": options["rate"] * 8 / self.speed, "queue_frames": queue_frames}
        if kind != "netem":
            return {}
        values = {
            name: _tidy(options.get(name, {}).get(name, 0)) for name in ("duplicate", "corrupt", "reorder")
        }
        for name in ("delay", "jitter"):
            time_s = options.get("delay", {}).get(name, 0)  # one microsecond stands for none
            values[f"{name}_s"] = round(time_s * self.speed, 9) if time_s > 1.5e-6 else 0.0
        if model := options.get("loss-gemodel"):
            enter, leave = model["p"], model["r"]
            return values | {"loss": _tidy(enter / (enter + leave)), "burst": _tidy(1 / leave)}
        return values | {"loss": _tidy(options.get("loss-random", {}).get("loss", 0))}

    def _verify(self, device: str, asked: Link, found: Link) -> None:
        """Allows only for tc's resolution: microseconds, bytes a second, and five digits."""
        slack = {"delay_s": 3e-6 * self.speed, "jitter_s": 3e-6 * self.speed, "rate_bps": 8 / self.speed}
        for name, want in dataclasses.asdict(asked).items():
            have = getattr(found, name)
            if not math.isclose(want or 0, have or 0, rel_tol=1e-4, abs_tol=slack.get(name, 1e-9)):
                raise SkyhopError(
                    f"{device}: {name} was set to {want} but the kernel holds {have};"
                    f" see 'tc qdisc show dev {device}'"
                )

    def _describe(self, device: str, found: Link) -> Shaping:
        remainder = self._remainders.get(device, _PLAIN)
        soft = {name: value for name, value in dataclasses.asdict(remainder).items() if value}
        in_force = dataclasses.replace(found, **soft)
        by_tc = {"rate": "tbf", "queue": "tbf", "loss": "netem" if self.netem else "bpf"}
        by_kernel = {name for name, field in _FIELDS.items() if getattr(found, field) and field not in soft}
        if found.rate_bps:
            by_kernel.add("queue")
        mechanisms = {
            name: by_tc.get(name, "netem") if name in by_kernel else "arbiter"
            for name, field in _FIELDS.items()
            if getattr(in_force, field)
        }
        return Shaping(in_force, mechanisms, remainder)


def _has_netem() -> bool:
    """Tries netem on a device made for the purpose."""
    device = f"probe{os.getpid()}"  # several arbiters may share the namespace
    run_tool("ip", "link", "add", "name", device, "type", "veth", "peer", "name", f"{device}b")
    try:
        run_tool("tc", "qdisc", "add", "dev", device, "root", "netem")
    except ToolError as error:
        if any(words in str(error) for words in _NO_SUCH_QDISC):
            return False
        raise
    finally:
        run_tool("ip", "link", "delete", "dev", device)
    return True


def _loss_program(loss: float) -> str:
    draw = [Step(bpf.LOAD_WORD, bpf.RANDOM), Step(bpf.SHIFT_RIGHT, 2)]  # so that the threshold for 100% fits
    test = [Step(bpf.IF_AT_LEAST, round(loss * _DRAW_RANGE), "keep"), Step(bpf.RETURN, bpf.TC_DROP)]
    return bpf.bytecode([*draw, *test, "keep", Step(bpf.RETURN, bpf.TC_NEXT_FILTER)])


def _percent(share: float) -> str:
    return f"{min(share, 1) * 100:.10f}%"


def _tidy(value: float) -> float:
    """Drops the digits that come only from the kernel's fixed point."""
    return float(f"{value:.5g}")

"""What crossed each channel in the measured part of a run."""

import functools

from skyhop.runtime.agenda import Agenda
from skyhop.testbed.measure.window import Window
from skyhop.testbed.medium.medium import Medium
from skyhop.testbed.medium.topology import ChannelPlan
from skyhop.testbed.scenario.plan.plan import Plan


def channel_windows(plan: Plan, medium: Medium, agenda: Agenda) -> dict[str, Window]:
    start_s = plan.scenario.warmup
    return {
        channel.name: Window(agenda, start_s, plan.stop_s, functools.partial(_read, medium, channel))
        for channel in plan.channels
    }


def _read(medium: Medium, plan: ChannelPlan) -> dict[str, float]:
    totals: dict[str, float] = {"drops/link": sum(medium.impairments[port].dropped for port in plan.ports)}
    if channel := medium.channels.get(plan):
        totals |= {f"drops/{cause}": count for cause, count in channel.drops.items()}
        totals["broadcast_s"], totals["broadcast_frames"] = channel.sending_s[-1], channel.frames[-1]
        totals["peer_s"], totals["peer_frames"] = sum(channel.sending_s[:-1]), sum(channel.frames[:-1])
        totals |= channel.events
        for client in range(len(plan.listeners)):
            if plan.radio:
                totals[f"hearing_stations_s/{client}"] = channel.hearing_stations_s[client]
            totals[f"sending_s/{client}"] = channel.sending_s[client]
            totals[f"hearing_peers_s/{client}"] = channel.hearing_peers_s[client]
    return totals

"""How strong each radio's signal is at each other one, on the plane that some cells share.

Radios are numbered: first the clients of each cell, then the stations. A station with no position is wherever
its clients are. It reaches each of them as from 1 m, with no fading, and others from its nearest client.
"""

import math
from collections.abc import Sequence

from skyhop.testbed.medium.disc import Disc
from skyhop.testbed.medium.leg import Leg
from skyhop.testbed.medium.mobility import Motion
from skyhop.testbed.medium.topology import ChannelPlan, Port
from skyhop.testbed.medium.wifi.fading import gain_of
from skyhop.testbed.medium.wifi.path_loss import LIGHT_M_PER_S, PATH_LOSSES, reach_m
from skyhop.testbed.medium.wifi.settings import RadioSettings

_LOSS_PER_DB = math.log(10) / 10


def milliwatts(power_dbm: float) -> float:
    return math.exp(power_dbm * _LOSS_PER_DB)


def radio_of(channel: ChannelPlan) -> RadioSettings:
    assert channel.radio
    return channel.radio


class Propagation:
    def __init__(self, channels: Sequence[ChannelPlan], seed: str) -> None:
        stations = [channel.broadcaster for channel in channels if channel.broadcaster]
        self.ports: list[Port] = [port for channel in channels for port in channel.listeners] + stations
        self.clients = len(self.ports) - len(stations)
        radio, radios = radio_of(channels[0]), [radio_of(port.channel) for port in self.ports]
        self._path_loss, self._sensitivity_dbm = radio.path_loss, radio.sensitivity_dbm
        self._tx_dbm = [each.tx_power_dbm for each in radios]
        variations = [each for each in (radio.fading, radio.shadowing) if each]
        self._gains = [gain_of(each, f"{seed}/{type(each).__name__}") for each in variations]
        self._by_distance = type(radio.path_loss) in PATH_LOSSES.values()  # and never less when farther

        tracks = [track for channel in channels for track in radio_of(channel).make_tracks()]
        self._unplaced: dict[int, list[int]] = {}  # each such station's clients
        self._beside: list[list[int]] = [[] for _ in self.ports]  # those that a radio reaches as from 1 m
        for station, port in enumerate(stations, self.clients):
            if not (position := radios[station].station_position):
                own = [n for n in range(self.clients) if self.ports[n].channel is port.channel]
                self._unplaced[station] = self._beside[station] = own
                for client in own:
                    self._beside[client] = [station]
            tracks.append([Leg(0, *position) if position else Leg(0, 0, 0, on_air=False)])
        self.motion = Motion(tracks)

        spare_db = sum(each.greatest_db for each in variations) - radio.sensitivity_dbm
        reaches_m = {
            dbm: reach_m(radio.path_loss, dbm + spare_db) if self._by_distance else math.inf
            for dbm in set(self._tx_dbm)
        }
        self._disc = Disc(self.motion, [reaches_m[dbm] for dbm in self._tx_dbm])
        self.longest_travel_s = max(reaches_m.values()) / LIGHT_M_PER_S
        self._steady = self._by_distance and not variations  # the disc is then exactly those who sense
        self._foreign_stations = bool(self._unplaced) and len(channels) > 1

    def is_away(self, now: float, node: int) -> bool:
        """Whether its movement file has it absent."""
        if self.motion.next_turn_at <= now:
            self.motion.advance(now)
        return node < self.clients and node in self.motion.absent

    def audible(
        self, now: float, sender: int, powers_dbm: dict[int, float], lost: dict[int, str]
    ) -> list[int]:
        """Those who sense a frame. Powers drawn on the way go in `powers_dbm`, and fades in `lost`."""
        ports, doubtful = self.ports, []
        if sender in self._unplaced:
            self.motion.advance(now)
            audible = [node for node in self._beside[sender] if node not in self.motion.absent]
            if self._foreign_stations:
                doubtful = [n for n, port in enumerate(ports) if port.channel is not ports[sender].channel]
        else:
            near = self._disc.reach(now, sender)
            if self._steady:
                audible = near + self._beside[sender]
                if not self._foreign_stations:
                    return audible
            else:
                audible, doubtful = self._beside[sender].copy(), near
            if self._foreign_stations:
                doubtful = doubtful + [n for n in self._unplaced if n not in self._beside[sender]]
        gains, sensitivity_dbm = self._gains, self._sensitivity_dbm
        for node, mean_dbm in zip(doubtful, self._means_dbm(now, sender, doubtful), strict=True):
            power_dbm = mean_dbm
            for gain_db in gains:
                power_dbm += gain_db(now, sender, node)
            powers_dbm[node] = power_dbm
            if power_dbm >= sensitivity_dbm:
                audible.append(node)
            elif mean_dbm >= sensitivity_dbm:
                lost[node] = "fading"
        return audible

    def power_dbm(self, now: float, sender: int, node: int) -> float:
        """Each call draws anew."""
        power_dbm = self.mean_dbm(now, sender, node)
        if self._gains and not self._are_beside(sender, node):
            for gain_db in self._gains:
                power_dbm += gain_db(now, sender, node)
        return power_dbm

    def mean_dbm(self, now: float, sender: int, node: int) -> float:
        here, there = self._ends(now, sender, node)
        distance_m = abs(here - there)
        if distance_m != distance_m:  # one of them is away
            return -math.inf
        if self._by_distance:
            return self._tx_dbm[sender] - self._path_loss.loss_db(distance_m if distance_m > 1 else 1.0)
        loss_db = self._path_loss.between_db((here.real, here.imag), (there.real, there.imag))
        return self._tx_dbm[sender] - loss_db

    def travel_s(self, now: float, sender: int, node: int) -> float:
        here, there = self._ends(now, sender, node)
        return abs(here - there) / LIGHT_M_PER_S

    def _means_dbm(self, now: float, sender: int, nodes: list[int]) -> list[float]:
        """`mean_dbm` of each. Where signals fade, a run spends much of its time here."""
        if self._foreign_stations or not self._by_distance:
            return [self.mean_dbm(now, sender, node) for node in nodes]
        origins, velocities, time = self.motion.origins, self.motion.velocities, complex(now)
        here, tx_dbm = origins[sender] + velocities[sender] * time, self._tx_dbm[sender]
        loss_db = self._path_loss.loss_db
        return [
            tx_dbm - loss_db(m if (m := abs(origins[node] + velocities[node] * time - here)) > 1 else 1.0)
            for node in nodes
        ]

    def _are_beside(self, one: int, other: int) -> bool:
        return other in self._beside[one] if one < other else one in self._beside[other]

    def _ends(self, now: float, sender: int, node: int) -> tuple[complex, complex]:
        origins, velocities, unplaced = self.motion.origins, self.motion.velocities, self._unplaced
        if sender not in unplaced and node not in unplaced:
            return origins[sender] + velocities[sender] * now, origins[node] + velocities[node] * now
        if self._are_beside(sender, node):
            client = min(sender, node)
            return self._ends(now, client, client)
        pairs = [
            self._ends(now, one, other)
            for one in unplaced.get(sender, [sender])
            for other in unplaced.get(node, [node])
        ]
        present = [(here, there) for here, there in pairs if not math.isnan(abs(here - there))]
        return min(present, key=lambda ends: abs(ends[0] - ends[1]), default=pairs[0])

"""Which station each client follows. A client takes broadcasts from that station alone."""

from collections.abc import Callable

from skyhop.testbed.medium.wifi.propagation import Propagation, radio_of

_PATIENCE_S, _PATIENCE_PERIODS = 1.0, 3


class Roaming:
    """A roaming client changes to a station that it hears, if that one's mean signal is stronger by the
    hysteresis, or if its own has long been unheard. `changed` is told the time, the client and the station.
    """

    def __init__(self, propagation: Propagation, changed: Callable[[float, int, int], None]) -> None:
        ports, clients = propagation.ports, propagation.clients
        stations = {ports[station].channel: station for station in range(clients, len(ports))}
        self._propagation, self._changed = propagation, changed
        self.followers: dict[int, set[int]] = {station: set() for station in stations.values()}
        self._patience_s = dict.fromkeys(stations.values(), _PATIENCE_S)
        for channel, station in stations.items():
            if channel.rules and (table := channel.rules.timetable).segmented:
                self._patience_s[station] = max(_PATIENCE_S, _PATIENCE_PERIODS * table.period_s)
        self._roamers: dict[int, tuple[int, float]] = {}  # the station followed, and when it was last heard
        for client, port in enumerate(ports[:clients]):
            if port.channel in stations:
                self.followers[stations[port.channel]].add(client)
                if radio_of(port.channel).hysteresis_db is not None:
                    self._roamers[client] = stations[port.channel], 0.0

    def hear(self, now: float, station: int, hearers: list[int]) -> None:
        for client in filter(self._roamers.__contains__, hearers) if self._roamers else ():
            followed, heard_at = self._roamers[client]
            if followed != station:
                lost = now - heard_at > self._patience_s[followed]
                if not (lost or self._is_better(now, client, station, followed)):
                    continue
                self.followers[followed].remove(client)
                self.followers[station].add(client)
                self._changed(now, client, station)
            self._roamers[client] = station, now

    def _is_better(self, now: float, client: int, station: int, followed: int) -> bool:
        mean_dbm = self._propagation.mean_dbm
        hysteresis_db = radio_of(self._propagation.ports[client].channel).hysteresis_db or 0
        return mean_dbm(now, station, client) > mean_dbm(now, followed, client) + hysteresis_db

"""Running totals, cut to the measured part of a run."""

from collections.abc import Callable, Mapping

from skyhop.runtime.agenda import Agenda


class Window:
    def __init__(
        self, agenda: Agenda, start_s: float, stop_s: float, read: Callable[[], Mapping[str, float]]
    ) -> None:
        self._read = read
        self._before: dict[str, float] | None = None
        self._after: dict[str, float] | None = None
        agenda.observe_at(start_s, self._open)
        agenda.observe_at(stop_s, self.close)

    def _open(self, now: float) -> None:
        self._before = dict(self._read())

    def close(self, now: float) -> None:
        if self._after is None and self._before is not None:
            self._after = dict(self._read())

    def totals(self) -> dict[str, float]:
        if self._before is None:
            return {}
        after = self._read() if self._after is None else self._after
        return {key: gain for key, value in after.items() if (gain := value - self._before.get(key, 0))}

"""Which satellites of an orbit file a scenario uses, and which element set of each."""

import difflib
import fnmatch
import functools
import unicodedata
from datetime import datetime
from pathlib import Path

from skyhop.testbed.inputs.orbits import Orbits, catalogue_number, read_orbits, some_of
from skyhop.testbed.inputs.text import shown
from skyhop.testbed.medium.orbit.elements import Elements
from skyhop.testbed.scenario.orbit import OrbitSection
from skyhop.testbed.scenario.plan.recordings import warn_of_skipped
from skyhop.testbed.scenario.section import KeyProblem


class Selection:
    """`named` has the labels of those that `use` asks for one by one, and not by a pattern."""

    def __init__(self, orbit: OrbitSection, start: datetime | None) -> None:
        status = orbit.file.stat()
        listed = _read(orbit.file, (status.st_mtime_ns, status.st_size), orbit.encoding, orbit.date_order)
        self._file, self._listed = orbit.file.name, listed.satellites
        self._by_name: dict[str, list[str]] = {}
        self._by_number: dict[int | None, list[str]] = {}
        for label, sets in self._listed.items():
            for name in {_folded(label), _folded(sets[0].name or label)}:
                self._by_name.setdefault(name, []).append(label)
            self._by_number.setdefault(sets[0].number, []).append(label)
        self.named: set[str] = set()
        labels = {label for wanted in orbit.use or ["*"] for label in self._find(wanted)}
        self.start = at = start or max(self._listed[label][-1].epoch for label in labels)
        self.satellites: dict[str, Elements] = {
            label: min(sets, key=lambda elements: abs(elements.epoch - at))
            for label, sets in self._listed.items()
            if label in labels
        }

    def _find(self, wanted: str) -> list[str]:
        name, number = _folded(wanted), catalogue_number(wanted.strip())
        labels = self._by_name.get(name, []) + ([] if number is None else self._by_number.get(number, []))
        if len(labels := list(dict.fromkeys(labels))) > 1:
            raise KeyProblem(
                "use",
                f"{shown(wanted)} is ambiguous: it may be {some_of(labels)}; give one of these, "
                "its number, or a pattern with * for them all",
            )
        self.named.update(labels)
        if not labels and {"*", "?"} & set(name):
            names = fnmatch.filter(self._by_name, name.replace("[", "[[]"))  # names hold brackets
            labels = [label for each in names for label in self._by_name[each]]
        if not labels:
            close = [each for each in self._by_name if name and name in each]
            close = close or difflib.get_close_matches(name[:100], self._by_name, 3)
            offered = some_of([self._by_name[each][0] for each in close] or list(self._listed))
            hint = f"did you mean {offered}?" if close else f"it has {offered}"
            raise KeyProblem("use", f"{self._file} has no satellite {shown(wanted)}; {hint}")
        return labels


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@functools.lru_cache(maxsize=2)
def _read(path: Path, _version: tuple[int, int], encoding: str | None, date_order: str | None) -> Orbits:
    orbits = read_orbits(path, encoding=encoding, date_order=date_order)
    warn_of_skipped(path, orbits.skipped)
    return orbits

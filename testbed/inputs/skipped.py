"""The lines of a file that were not used, and why."""

from dataclasses import dataclass, field

LISTED_LINES = 100


class BadLine(Exception):
    """One line cannot be read. The reader decides whether to skip it or to refuse the file."""


@dataclass(slots=True)
class Skipped:
    count: int = 0
    lines: list[tuple[int, str]] = field(default_factory=list)  # the first LISTED_LINES, with reasons

    def add(self, line: int, reason: str) -> None:
        self.count += 1
        if len(self.lines) < LISTED_LINES:
            self.lines.append((line, reason))

    def as_json(self) -> dict[str, object]:
        return {"count": self.count, "lines": [{"line": n, "reason": why} for n, why in sorted(self.lines)]}

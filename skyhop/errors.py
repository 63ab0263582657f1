"""Errors that reach the user. Each says whose fault it is, in one line, with the remedy."""


def one_line(text: str) -> str:
    """Nothing in it can move the cursor or start another line."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


class SkyhopError(Exception):
    """Something failed although the input was good. Exit status 1."""


class InputError(SkyhopError):
    """A file, key or flag is wrong. Exit status 2."""


class MissingExtra(SkyhopError):
    """An optional dependency is not installed."""

    def __init__(self, job: str, extra: str) -> None:
        super().__init__(f"{job} needs the '{extra}' extra: pip install 'skyhop[{extra}]'")

"""How a process ended, and whether to start it again."""

import signal

SHORTEST_LIFE_S = 1.0  # a process that ends sooner would only end again, so it is not restarted

_SIGNAL_NAMES = {number.value: number.name for number in signal.Signals}  # most real-time signals have none


def ending_text(code: int) -> str:
    """To follow the process's name. A negative code is a signal, as `subprocess` gives it."""
    if code < 0:
        return f"was killed by {_SIGNAL_NAMES.get(-code, f'signal {-code}')}"
    return f"died with exit status {code}"

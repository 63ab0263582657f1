"""Calls to a launcher: a line of JSON each way, which carries a value or an error with its exit status."""

import json
import socket
import struct
from typing import Any

from skyhop.errors import InputError, SkyhopError
from skyhop.testbed.cli.lab.registry import Registry

_STATUS_S = 3.0


def as_line(value: object) -> bytes:
    if isinstance(value, BaseException):
        expected = isinstance(value, SkyhopError | OSError)
        text = str(value) if expected else f"the launcher failed: {value!r}"
        return json.dumps({"error": text, "bad_input": isinstance(value, InputError)}).encode() + b"\n"
    return json.dumps({"value": value}).encode() + b"\n"


def from_line(line: bytes) -> Any:
    """Returns the value, or raises the error."""
    reply = json.loads(line)
    if "error" in reply:
        raise (InputError if reply["bad_input"] else SkyhopError)(reply["error"])
    return reply["value"]


def call(name: str | None, action: str, *arguments: object, **values: object) -> Any:
    """Has the launcher of the testbed `name`, or of the only one, do `action`."""
    registry = Registry()
    name = registry.choose(name)
    try:
        with registry.connect(name, None) as connection:
            return _ask(connection, [action, arguments, values])
    except OSError:
        raise SkyhopError(
            f"the testbed {name!r} ended before it answered; see the logs in its folder"
        ) from None


def statuses(name: str | None = None) -> list[dict[str, Any]]:
    """Of one testbed, or of all. A launcher that is stopped or hung holds this up only briefly."""
    registry, found = Registry(), []
    for each in registry.names() if name is None else [registry.choose(name)]:
        status: dict[str, Any] = {"name": each, "state": "not answering"}
        try:
            with registry.connect(each, _STATUS_S) as connection:
                peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
                status["process"] = struct.unpack("3i", peer)[0]
                status |= _ask(connection, ["status", [], {}])
        except (TimeoutError, BlockingIOError):
            pass
        except OSError:  # it has just gone down
            continue
        found.append(status)
    return found


def _ask(connection: socket.socket, request: object) -> Any:
    connection.sendall(as_line(request))
    with connection.makefile("rb") as replies:
        if not (line := replies.readline()).endswith(b"\n"):
            raise ConnectionResetError
    return from_line(line)

"""Holds a testbed up, and does what other commands ask of it, until `down` or SIGTERM."""

import contextlib
import signal
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from skyhop.errors import SkyhopError
from skyhop.testbed.api import RunFailed, Testbed
from skyhop.testbed.cli.lab.calls import as_line, from_line
from skyhop.testbed.cli.lab.registry import Registry
from skyhop.testbed.scenario.plan.plan import Plan

_TESTBED_ACTIONS = ("set_link", "show_link", "reset_link", "kill", "restart", "command", "move", "set_on_air")
_LAST_ANSWERS_S = 2.0


class Launcher:
    """Each call has a thread, so that a slow one holds up no other."""

    def __init__(self, name: str, testbed: Testbed, plan: Plan, backend: str) -> None:
        self._name, self._testbed, self._plan, self._backend = name, testbed, plan, backend
        self._state = "starting"
        self._leave = threading.Event()
        self._closed: Future[dict[str, Any]] = Future()
        self._answering: list[threading.Thread] = []

    def run(self, ready: Callable[[dict[str, Any]], None]) -> None:
        """Calls `ready` with the status once every node is. Raises whatever keeps it from getting there."""
        registry = Registry()
        listener = registry.claim(self._name)
        threading.Thread(target=self._accept, args=[listener], daemon=True).start()
        outcome: dict[str, Any] | BaseException
        try:
            outcome = self._hold(ready)
        except BaseException as error:
            outcome = error
            raise
        finally:
            registry.release(self._name)  # first, so that the name is free when `down` returns
            if isinstance(outcome, BaseException):
                self._closed.set_exception(outcome)
            else:
                self._closed.set_result(outcome)
            for thread in self._answering:
                thread.join(_LAST_ANSWERS_S)

    def _hold(self, ready: Callable[[dict[str, Any]], None]) -> dict[str, Any]:
        failed = False
        try:
            with self._testbed:
                self._state = "up"
                with contextlib.suppress(KeyboardInterrupt):
                    ready(self._status())
                    self._leave.wait()
                self._state = "going down"
                signal.signal(signal.SIGTERM, signal.SIG_IGN)
        except RunFailed:
            failed = True
        result = self._testbed.result
        return {"summary": result.summary, "folder": str(result.folder), "failed": failed}

    def _accept(self, listener: socket.socket) -> None:
        while True:
            thread = threading.Thread(target=self._answer, args=[listener.accept()[0]], daemon=True)
            thread.start()
            self._answering = [*filter(threading.Thread.is_alive, self._answering), thread]

    def _answer(self, connection: socket.socket) -> None:
        with contextlib.suppress(OSError), connection, connection.makefile("rb") as requests:
            if line := requests.readline():
                try:
                    reply = self._do(*from_line(line))
                except BaseException as error:
                    reply = error
                connection.sendall(as_line(reply))

    def _do(self, action: str, arguments: list[Any], values: dict[str, Any]) -> object:
        if action == "status":
            return self._status()
        if action == "down":
            self._leave.set()
            return self._closed.result()
        if self._state != "up":
            raise SkyhopError(f"the testbed {self._name!r} is {self._state}; 'skyhop ls' shows when it is up")
        if action not in _TESTBED_ACTIONS:
            raise SkyhopError(f"the launcher cannot {action!r}; use the version of Skyhop that started it")
        return getattr(self._testbed, action)(*arguments, **values)

    def _status(self) -> dict[str, Any]:
        testbed, plan = self._testbed, self._plan
        status: dict[str, Any] = {
            "state": self._state,
            "scenario": plan.scenario.name,
            "backend": self._backend,
            "requests_until_s": plan.stop_s,
            "nodes": {
                name: {interface: port.address for interface, port in site.ports.items()}
                for name, site in plan.sites.items()
            },
        }
        if self._state == "up":
            with contextlib.suppress(SkyhopError):  # it has just closed
                status |= {"states": testbed.states(), "positions_m": testbed.positions()}
        if self._state != "starting":
            status |= {"time_s": testbed.now, "folder": str(testbed.folder)}
            if testbed.failure:
                status |= {"state": "failed", "problem": testbed.failure}
        return status

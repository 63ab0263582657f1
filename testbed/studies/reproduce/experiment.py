"""An experiment is some runs and what follows from them. Experiments that name the same run share it."""

import dataclasses
import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from skyhop.testbed.studies.reproduce.check import PaperCheck, Relation, Source
from skyhop.testbed.views.figure import Figure

Finding = PaperCheck | Figure
Results = Mapping[Any, Any]


class Run:
    """A call whose result depends on its arguments alone, which must be plain data. It pickles."""

    def __init__(self, function: Callable[..., Any], *arguments: object) -> None:
        self._function, self._arguments = function, arguments
        self.key = f"{function.__module__}.{function.__name__}{json.dumps(arguments, sort_keys=True)}"

    def carry_out(self) -> str:
        """The result as JSON, so that it is the same whether it is fresh or was saved."""
        return json.dumps(self._function(*self._arguments), default=_plain)


class Experiment(NamedTuple):
    """`conclude` is given the results, under the keys of `runs`. It must be quick."""

    runs: Mapping[Any, Run]
    conclude: Callable[[Results], Iterable[Finding]]


def single_run(function: Callable[..., Iterable[Finding]], *arguments: object) -> Experiment:
    """An experiment that shares nothing, and makes its own checks and figures."""
    return Experiment({None: Run(function, *arguments)}, lambda results: results[None])


def read_result(text: str) -> Any:
    return json.loads(text, object_hook=_revived)


def _plain(value: Any) -> object:
    if isinstance(value, PaperCheck | Figure):
        return {type(value).__name__: dataclasses.asdict(value)}
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else list(value)


def _revived(fields: dict[str, Any]) -> object:
    if check := fields.get(PaperCheck.__name__):
        return PaperCheck(
            **check | {"source": Source(check["source"]), "relation": Relation(check["relation"])}
        )
    return Figure(**fields[Figure.__name__]) if Figure.__name__ in fields else fields

"""Policies by name: a built-in one, `package.module:Class`, or `file.py:Class`."""

import functools
import importlib
import importlib.util
import inspect
import sys
import zlib
from collections.abc import Mapping
from types import ModuleType
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError

from skyhop.testbed.scenario.section import KeyProblem, nearest

Policy = TypeVar("Policy")


def find_policy(name: str, built_in: Mapping[str, type[Policy]], base: type[Policy]) -> type[Policy]:
    return find_class("policy", name, built_in, base, "values(now, items)")


def find_class(
    key: str, name: str, built_in: Mapping[str, type[Policy]], base: type[Policy], method: str
) -> type[Policy]:
    """A user's class must derive from `base`, and override `method`."""
    source, _, attribute = name.rpartition(":")
    if not source:
        if name not in built_in:
            raise KeyProblem(key, f"{name!r} is unknown; {nearest(name, [*built_in, 'file.py:Class'])}")
        return built_in[name]
    try:
        module = _run_file(source) if source.endswith(".py") else importlib.import_module(source)
    except Exception as error:  # the user's code may raise anything
        raise KeyProblem(key, f"cannot load {source}: {type(error).__name__}: {error}") from None
    policy = getattr(module, attribute, None)
    if not (isinstance(policy, type) and issubclass(policy, base)):
        raise KeyProblem(key, f"{source} needs a class {attribute} derived from skyhop.{base.__name__}")
    method_name = method.partition("(")[0]
    if getattr(policy, method_name) is getattr(base, method_name):
        raise KeyProblem(key, f"{attribute} needs a method {method}")
    return policy


def bind_options(policy: type[Policy], options: Mapping[str, object] | None) -> functools.partial[Policy]:
    """The policy with its options, each converted as the constructor's annotation says."""
    try:
        signature = inspect.signature(policy, eval_str=True)
    except NameError:  # an annotation that exists only for type checkers; each default then gives the type
        signature = inspect.signature(policy)
    parameters = dict(list(signature.parameters.items())[1:])
    arguments = {}
    for key, value in (options or {}).items():
        if key not in parameters:
            hint = nearest(key, parameters) if parameters else "this policy takes none"
            raise KeyProblem(f"options.{key}", f"unknown option; {hint}")
        annotation, default = parameters[key].annotation, parameters[key].default
        if annotation is inspect.Parameter.empty or isinstance(annotation, str):
            annotation = str if default in (None, inspect.Parameter.empty) else type(default)
        try:
            arguments[key] = TypeAdapter(annotation).validate_python(value)
        except ValidationError as error:
            raise KeyProblem(f"options.{key}", error.errors()[0]["msg"].removeprefix("Input ")) from None
    for key, parameter in parameters.items():
        if parameter.default is inspect.Parameter.empty and key not in arguments:
            raise KeyProblem(f"options.{key}", "is missing; add it")
    return functools.partial(policy, **arguments)


def _run_file(path: str) -> ModuleType:
    name = f"skyhop_policy_{zlib.crc32(path.encode()):08x}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module

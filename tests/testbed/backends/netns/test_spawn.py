"""The fabric that a `Testbed` starts ahead of its imports. Each case needs a new interpreter."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from runs import TINY

pytestmark = pytest.mark.needs("namespaces")

START = f"""
import os, sys, tempfile
from skyhop import InputError, Testbed
TINY, OUT = {TINY!r}, sys.argv[1]
fabrics = lambda: [name for name in os.listdir(tempfile.gettempdir()) if name.startswith("skyhop-")]
"""


@pytest.fixture
def program(tmp_path):
    def run(text):
        with tempfile.TemporaryDirectory() as temporary:  # short enough for a socket
            command = [sys.executable, "-P", "-c", START + text, tmp_path]
            ended = subprocess.run(
                command, capture_output=True, text=True, timeout=120, env=os.environ | {"TMPDIR": temporary}
            )
            assert ended.returncode == 0, ended.stderr
            assert not list(Path(temporary).iterdir())
        return ended.stdout.split()

    return run


def test_naming_the_class_starts_nothing_and_loads_nothing_slow(program):
    assert program("print(len(fabrics()), *{'numpy', 'pydantic', 'asyncio'} & set(sys.modules))") == ["0"]


def test_a_testbed_that_is_never_entered_leaves_nothing(program):
    assert program("Testbed(TINY); print(len(fabrics()))") == ["1"]


def test_a_refused_scenario_ends_the_fabric_at_once(program):
    assert program("try: Testbed({'version': 1})\nexcept InputError: print(len(fabrics()))") == ["0"]


@pytest.mark.parametrize(("word", "same_fabric"), [("before", "True"), ("after", "False")])
def test_the_early_fabric_is_used_unless_the_environment_has_changed(program, word, same_fabric):
    text = f"""
os.environ["WORD"] = "before"
testbed = Testbed(TINY, out=OUT, report=False)
early, os.environ["WORD"] = fabrics(), {word!r}
with testbed:
    print(len(fabrics()), fabrics() == early)
"""
    assert program(text) == ["1", same_fabric]

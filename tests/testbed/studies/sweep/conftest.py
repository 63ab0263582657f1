import json

import pytest

# The scenario's policy. A test steers it by leaving files in the folder that the option `notes` names.
POLICY = """
import os, signal, time
from pathlib import Path
import skyhop

class Steered(skyhop.ClientPolicy):
    def __init__(self, around, notes: str, act: str = ""):
        super().__init__(around)
        print("a policy may print")
        with Path(notes, "started").open("a") as file:
            print(act, os.getpid(), os.getppid(), __file__, file=file)
        if act == "raise" and not Path(notes, "mended").exists():
            raise RuntimeError("=broken,\\nbadly")
        if act == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        while act == "hang" and not Path(notes, "go").exists():
            time.sleep(0.02)

    def values(self, now, items):
        return -items
"""


@pytest.fixture
def scenario(tmp_path):
    """Tiny, and with two inputs to ship: a directory and a policy."""
    (tmp_path / "files" / "deep").mkdir(parents=True)
    for number, name in enumerate(["a", "b", "c", "deep/d"]):
        (tmp_path / "files" / name).write_bytes(bytes([number]) * 900)
    (tmp_path / "steered.py").write_text(POLICY)
    clients = {"count": 1, "cache": 1, "policy": "steered.py:Steered", "options": {"notes": str(tmp_path)}}
    document = {
        "version": 1,
        "seed": 5,
        "duration": "1s",
        "catalogue": {"directory": "files"},
        "satellite": {"rate": "200kbit"},
        "cells": {"a": {"clients": clients, "requests": {"rate": "40/s"}}},
    }
    (tmp_path / "tiny.yaml").write_text(json.dumps(document))
    return tmp_path / "tiny.yaml"

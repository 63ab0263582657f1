import numpy as np
import pytest

from skyhop.errors import SkyhopError
from skyhop.testbed.api import make_plan
from skyhop.testbed.backends.docker import member
from skyhop.testbed.backends.docker.uploads import plan_mark
from skyhop.testbed.backends.live.launch import Launch
from skyhop.testbed.backends.live.mqtt import Broker

SCENARIO = {
    "version": 1,
    "duration": "5s",
    "catalogue": {"items": 9, "size": "1kB"},
    "satellite": {"rate": "1mbit"},
    "cells": {"c": {"clients": {"count": 1}, "requests": {"rate": "9/s", "zipf": {"alpha": 1}}}},
}


async def test_a_container_whose_numpy_draws_other_requests_refuses_to_run(tmp_path, monkeypatch):
    mark = plan_mark(make_plan(SCENARIO), "c-1")
    launch = Launch(SCENARIO, 1.0, "run", Broker(str(tmp_path / "broker")), str(tmp_path))
    (tmp_path / "launch.json").write_text(launch.to_json())
    monkeypatch.setattr(member, "LAUNCH_FILE", tmp_path / "launch.json")
    monkeypatch.setattr(np.random, "default_rng", lambda seed: np.random.Generator(np.random.Philox(seed)))
    with pytest.raises(SkyhopError, match="use the same numpy"):
        await member.main("c-1", "0", mark)

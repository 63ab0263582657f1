import sys

import pytest
from runs import TINY

from skyhop import Testbed
from skyhop.errors import MissingExtra


@pytest.mark.skipif(sys.platform != "linux", reason="live back ends need Linux")
def test_a_gateway_without_its_extra_is_refused_before_anything_starts(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "aiohttp.web", None)
    Testbed(TINY, out=tmp_path / "out")
    with pytest.raises(MissingExtra, match="'web' extra"):
        Testbed(TINY, out=tmp_path / "out", changes={"cells.north.clients.gateway": 8080})
    assert not (tmp_path / "out").exists()

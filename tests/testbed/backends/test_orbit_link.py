import numpy as np
import pytest
from orbit_probe import TwoPasses


@pytest.mark.needs("namespaces")
def test_a_foreign_program_hears_nothing_between_passes_and_each_satellite_at_its_range(tmp_path):
    passes = TwoPasses(tmp_path, set_s=4, rise_s=5.5, until_s=7)
    sent_s, delays_s = passes.probe(tmp_path / "out")
    low, outage, high = (delays_s[(a < sent_s) & (sent_s < b)] for a, b in ((0, 3.7), (4.3, 5.2), (5.8, 7)))
    assert len(outage) and np.isnan(outage).all()
    for heard, range_s in ((low, passes.delay_s(3.7)), (high, passes.delay_s(6.5))):
        assert not np.isnan(heard).any()
        assert range_s - 1e-4 < heard.min() < 2 * range_s

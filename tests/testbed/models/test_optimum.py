import sys
from functools import partial
from itertools import islice

import numpy as np
import pytest

from skyhop.client.policies.lookahead import Lookahead
from skyhop.client.policies.osla import Osla
from skyhop.client.policies.p import P
from skyhop.client.policies.pix import Pix
from skyhop.errors import InputError, MissingExtra
from skyhop.testbed.models.optimum import flow_optimum, trellis_lookahead, trellis_optimum
from skyhop.testbed.models.prefetch import Setting, savings
from skyhop.testbed.studies.reproduce.prefetch import FIGURE_11, random_setting

RATES = np.array([0.75, 0.25])


@pytest.mark.parametrize("seed", range(1000, 1016))
def test_the_flow_equals_the_trellis_and_no_policy_beats_them(seed):
    setting = random_setting(seed, deadlines=seed % 2)
    best = trellis_optimum(setting)
    assert flow_optimum(setting).sum() == pytest.approx(best, abs=1e-9)
    for policy in P, Pix, Osla, partial(Lookahead, window=4):
        assert savings(setting, policy).sum() <= best + 1e-9


def test_the_trellis_needs_nine_steps_to_reach_the_published_optimum_of_figure_11():
    cycle = [min(item, 2) for item in FIGURE_11]  # the unwanted items are all one
    setting = Setting(cycle, np.array([2 / 3, 1 / 3, 0]), places=1, slots=25, initial=[0])
    totals = [saved[1:23].sum() for saved in islice(trellis_lookahead(setting), 10)]
    assert totals == pytest.approx([72.67] * 8 + [95.33] * 2, abs=0.005)


def test_a_demand_driven_cache_saves_the_wait_for_the_item_that_it_keeps():
    assert savings(Setting([0, 1], RATES, places=1, slots=4), P).tolist() == [0, 1.125, 0.375, 1.125]


@pytest.mark.parametrize("options", [{"places": 0}, {"places": 1, "deadlines": [(9, 1.0)]}])
def test_nothing_is_saved_with_no_cache_or_no_deadline_at_risk(options):
    setting = Setting([0, 1], RATES, slots=6, **options)
    assert trellis_optimum(setting) == flow_optimum(setting).sum() == 0


@pytest.mark.parametrize(("cycle", "initial", "message"), [([0], [], "item 1"), ([0, 1], [0, 1], "initial")])
def test_an_impossible_setting_is_refused(cycle, initial, message):
    with pytest.raises(InputError, match=message):
        Setting(cycle, RATES, places=1, slots=4, initial=initial)


def test_without_or_tools_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools.graph.python.min_cost_flow", None)
    with pytest.raises(MissingExtra, match="optimum"):
        flow_optimum(Setting([0, 1], RATES, places=1, slots=4))

import pytest
from runs import TINY

import skyhop
from skyhop.testbed.api import make_plan


@pytest.mark.parametrize("given", [{"seed": 0}, {"changes": {"duration": "1s"}}, {"speed": 2}])
def test_a_plan_refuses_the_options_that_it_has_already_fixed(tmp_path, given):
    with pytest.raises(skyhop.InputError, match="give them to make_plan"):
        skyhop.run(make_plan(TINY), backend="sim", out=tmp_path, **given)
    assert not list(tmp_path.iterdir())

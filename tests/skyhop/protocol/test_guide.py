import numpy as np
import pytest
from mesh_rig import RATE_BPS, Rig, name_of, segmented

from skyhop.protocol.broadcaster import Pacing
from skyhop.protocol.guide import Guide
from skyhop.protocol.timetable import Timetable
from skyhop.protocol.wire import Block

MIXED = [300, 1024, 5000, 2048, 100, 9000] * 5
SKEWED = {"popularity": {name_of(item): 1 / (item + 1) for item in range(30)}, "mad": True}
# Sizes, channel, the carousel's options, and the error allowed: a segment, where short blocks run ahead.
CASES = {
    "segments of blocks": ([1024] * 300, segmented(100, 1), {}, 0.025),
    "items across segments": (MIXED, segmented(7, 0.1), {}, 0.011),
    "repeated items": (MIXED, segmented(7, 0.1), SKEWED, 0.011),
    "no silences": (MIXED, Pacing(RATE_BPS), {}, 0.005),
    "segments of time": (MIXED, Pacing(RATE_BPS, Timetable(0.2, 0.3)), {}, 0.01),
}


@pytest.mark.parametrize("case", CASES)
def test_predicted_starts_are_those_of_a_real_broadcaster(case):
    sizes, pacing, options, error_s = CASES[case]
    rig = Rig(sizes, pacing, **options)
    rig.add("listener", policy="lru")
    rig.run(1 + 2.6)
    guide, asked_at = rig["listener"].receiver.guide, rig.now
    starts, coming = guide.next_starts(asked_at, np.arange(len(sizes))), guide.coming(asked_at, 10)
    rig.run(8 if pacing.timetable.segmented else 0.2)
    sent = [
        (at, p.item) for at, _, p in rig.sent if type(p) is Block and not p.symbol and at > asked_at - 1e-3
    ]
    sent = sent[[item for _, item in sent[:2]].index(coming[0][1]) :]  # one may be on the air just then
    assert [item for _, item in coming] == [item for _, item in sent[:10]]
    first = {item: at for at, item in reversed(sent)}
    assert starts == pytest.approx([first[item] for item in range(len(sizes))], abs=error_s)


def test_time_on_the_air_leaves_out_the_silences():
    rig = Rig(pacing=Pacing(RATE_BPS, Timetable(0.02, 0.98)))
    rig.add("listener", policy="lru")
    rig.run(1.5)
    assert rig["listener"].receiver.guide.on_air_s(0.5, 3.5) == pytest.approx(0.06)


def test_before_any_announcement_all_items_seem_equally_far_off():
    guide = Guide()
    assert not guide.ready and guide.coming(0, 3) == []
    assert len(set(guide.next_starts(0, np.arange(3)))) == 1

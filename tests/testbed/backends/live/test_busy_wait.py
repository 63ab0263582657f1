import math

import pytest

from skyhop.testbed.backends.live.busy_wait import BusyWait


def waits_awake_s(gap_s, speed=1, count=5000):
    """For each of some evenly spaced deadlines."""
    busy_wait, waits_s = BusyWait(speed), []
    for number in range(count):
        now, due = number * gap_s, (number + 1) * gap_s
        if not busy_wait.stays_awake(now, due):
            now = max(now, busy_wait.wake_at(now, due) + 1e-9)
        waits_s.append(due - now if now < due and busy_wait.stays_awake(now, due) else 0)
    return waits_s


@pytest.mark.parametrize("speed", [1, 10])
def test_each_rare_deadline_is_awaited_for_a_real_millisecond(speed):
    assert waits_awake_s(0.02 * speed, speed) == pytest.approx([0.001 * speed] * 5000, rel=1e-4)


@pytest.mark.parametrize("gap_s", [0.0005, 0.002, 0.005])
def test_frequent_deadlines_take_a_tenth_of_the_time(gap_s):
    assert sum(waits_awake_s(gap_s)) / (5000 * gap_s) == pytest.approx(0.1, abs=0.01)


def test_with_nothing_due_it_sleeps():
    assert not BusyWait(1).stays_awake(0, math.inf)
    assert BusyWait(1).wake_at(0, math.inf) == math.inf


def test_at_a_thousand_deadlines_a_second_each_is_awaited_alike():
    assert waits_awake_s(0.001)[1000:] == pytest.approx([0.0001] * 4000, rel=0.01)


def test_frames_for_many_listeners_are_not_awaited():
    assert [BusyWait(1, listeners).wake_at(0, 1) for listeners in (64, 65)] == [0.999, 1]

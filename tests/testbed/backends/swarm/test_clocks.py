import time

import pytest

from skyhop.testbed.backends.swarm.clocks import ClockFile, ClockOffset, ClockSample, HostClock

MS, S = 10**6, 10**9


def sample(at_ns, offset_ns, there_ns, back_ns, wall_ns=0):
    read_ns = at_ns + there_ns + offset_ns
    return ClockSample(at_ns, read_ns, read_ns + wall_ns, at_ns + there_ns + back_ns)


def test_the_quickest_way_there_and_the_quickest_back_give_the_offset():
    clock = ClockOffset()
    clock.add([sample(0, 2 * S, 5 * MS, 40 * MS, 7 * S), sample(S, 2 * S, 30 * MS, 5 * MS, 7 * S)])
    assert (clock.offset_ns, clock.wall_ns, clock.round_trip_ns) == (2 * S, 9 * S, 35 * MS)


def test_a_slow_answer_from_a_busy_host_moves_nothing():
    clock = ClockOffset()
    clock.add([sample(0, 2 * S, MS, MS)])
    assert clock.add([sample(S, 2 * S, 300 * MS, MS)]) == 0
    assert clock.offset_ns == 2 * S


def test_a_drift_of_100_parts_in_a_million_is_followed_for_an_hour():
    clock = ClockOffset()
    for second in range(3600):
        true_ns = second * 100_000
        assert clock.add([sample(second * S, true_ns, MS // 2, MS // 2)]) == 0
        assert abs(clock.offset_ns - true_ns) <= 200_000


def test_a_jump_is_corrected_and_its_size_told():
    clock = ClockOffset()
    clock.add([sample(0, 0, MS, MS)])
    assert clock.add([sample(S, 500 * MS, MS, MS)]) == 499 * MS
    assert clock.offset_ns == 500 * MS


def test_a_hosts_clock_follows_its_file_and_never_runs_backwards(tmp_path):
    agents = ClockFile(tmp_path / "clock")
    agents.write(time.monotonic_ns() - 1000 * S, 0)  # the launcher's wall clock says 1000 s
    clock = HostClock(900, 2, ClockFile(tmp_path / "clock"))
    assert clock.now() == pytest.approx(200, abs=5)
    agents.write(agents.offset_ns - 50 * S, 0)
    assert (ahead := clock.now()) == pytest.approx(300, abs=5)
    agents.write(agents.offset_ns + 50 * S, 0)
    assert clock.now() == ahead

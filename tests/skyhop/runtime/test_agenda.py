import math

from skyhop.runtime.agenda import RealTimeAgenda


def test_an_observation_wakes_nobody_and_is_never_late_but_keeps_its_place_in_the_order():
    timed, order = [], []
    agenda = RealTimeAgenda(lambda planned: timed.append(planned) or planned)
    agenda.observe_at(2, lambda now: order.append("observed"))
    assert agenda.next_at == math.inf
    agenda.at(1, lambda now: agenda.observe_at(4, lambda now: order.append("observed again")))
    for time in 1, 3, 5:
        agenda.at(time, order.append)
    agenda.run_until(9)
    assert order == [1, "observed", 3, "observed again", 5]
    assert timed == [1, 1, 3, 5]

import errno
import logging
from collections import Counter
from types import SimpleNamespace

import pytest

from skyhop.errors import InputError
from skyhop.protocol.reception import Reception
from skyhop.testbed.cli.standalone import flags, health


@pytest.fixture
def host(monkeypatch, caplog):
    """A socket, its adapter and a node's counters, and `pass_s` to let them be checked."""
    host = SimpleNamespace(device="eth0", socket=None, sent=0, unsent=0, send_error=0, overflows=0, joins=[])
    host.now, host.adapter, host.counters, host.reception = 0.0, (2, None), Counter(), Reception()
    host.rejoin = lambda: host.joins.append(host.adapter[0])
    monkeypatch.setattr(health, "adapter_state", lambda *_: host.adapter)
    watch = health.Health([host], host.counters, host.reception)
    caplog.set_level(logging.INFO)

    def pass_s(span_s, heard=100, late_us=0, **steps):
        caplog.clear()
        for _ in range(round(span_s / health.CHECK_GAP_S)):
            host.now += health.CHECK_GAP_S
            for name, step in steps.items():
                setattr(host, name, getattr(host, name) + step)
            host.counters["lost_airtime_us"] += late_us
            if heard:
                host.reception.heard_at, host.reception.frames = host.now, host.reception.frames + heard
            watch.check(host.now)
        return caplog.messages

    host.pass_s = pass_s
    return host


def test_each_loss_and_return_is_logged_once_every_time(host):
    for index in (3, 4):
        assert host.pass_s(10, sent=50) == []
        host.adapter, host.send_error = (0, "it is gone"), errno.ENODEV
        assert host.pass_s(60, heard=0, unsent=50) == [
            "the adapter eth0 is lost: it is gone",
            "sending on eth0 is lost: No such device",
            "the signal is lost: nothing was heard for 5 s",
        ]
        host.adapter = index, None
        back = [
            f"{what} is back, after 60 s" for what in ("the adapter eth0", "sending on eth0", "the signal")
        ]
        assert (host.pass_s(10, sent=50), host.joins[-1]) == (back, index)


def test_a_replug_between_two_checks_is_followed(host):
    host.adapter = 9, None
    assert (len(host.pass_s(1)), host.joins) == (2, [9])


@pytest.mark.parametrize(
    ("strain", "warning"),
    [
        ({"late_us": 125_000}, "leaves 50% of the airtime"),
        ({"overflows": 25}, "drops 20% of the frames"),
        ({"sent": 30, "unsent": 10}, "refuses 25% of the frames"),
    ],
)
def test_a_lasting_overload_is_told_once_and_a_stall_not_at_all(host, strain, warning):
    host.send_error = errno.ENOBUFS
    assert host.pass_s(0.5, **strain) + host.pass_s(10) == []
    (message,) = host.pass_s(60, **strain)
    assert warning in message


@pytest.mark.parametrize(
    ("mirror", "patterns", "store", "message"),
    [
        (None, ["*"], None, "needs --mirror"),
        ("a", [], "a", "overlap"),
        ("a", [], "a/store", "overlap"),
        ("a/mirror", [], "a", "overlap"),
        ("a", ["maps/"], None, "can match no file"),
    ],
)
def test_mirror_flags_that_cannot_work_are_refused(tmp_path, mirror, patterns, store, message):
    with pytest.raises(InputError, match=message):
        flags.mirror_settings(mirror and tmp_path / mirror, patterns, False, store and tmp_path / store)

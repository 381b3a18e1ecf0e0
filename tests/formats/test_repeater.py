"""Ephemerides from receiver binary, sent on as RTCM."""

from dataclasses import replace

import pytest

from formats import made
from formats.compare import ephemerides
from formats.made import START_NS, epoch, read, relayed
from phasemend.formats.rtcm.ephemerides import encode_ephemeris
from phasemend.formats.rtcm.repeater import EphemerisRepeater
from phasemend.gnss.ephemeris import KeplerEphemeris
from phasemend.gnss.signals import satellite_of
from phasemend.gnss.time import SECOND_NS, WEEK_NS
from support import recording

HOUR_NS = 3600 * SECOND_NS


def orbit(name="G01", **changes):
    values = dict.fromkeys(KeplerEphemeris.__slots__, 0) | {"toe_gpst_ns": START_NS, "toc_gpst_ns": START_NS}
    return KeplerEphemeris(**values | {"satellite": satellite_of(name), "sqrt_a_sqrtm": 5153.5} | changes)


def holding(*held):
    repeater = EphemerisRepeater()
    for ephemeris in held:
        repeater.add(ephemeris)
    return repeater


def seconds_sent(repeater, seconds, name="G011C"):
    return [second for second in seconds for _ in repeater.due(epoch([name], 1000 * second))]


def test_a_new_ephemeris_follows_the_next_epoch_and_then_every_10_s():
    repeater = holding(orbit())
    assert seconds_sent(repeater, range(25)) == [0, 10, 20]
    repeater.add(orbit())
    assert seconds_sent(repeater, [25]) == []
    repeater.add(orbit(iode=2))
    assert relayed(repeater.due(epoch(at_ms=26_000))) == [encode_ephemeris(orbit(iode=2))]


def test_only_satellites_in_view_are_repeated():
    repeater = holding(orbit())
    assert seconds_sent(repeater, range(25), "G021C") == [0]
    assert seconds_sent(repeater, range(25, 40)) == [25, 35]


def test_time_that_runs_backwards_does_not_stop_the_repeats():
    assert seconds_sent(holding(orbit()), [100, 0, 1, 10]) == [100, 0, 10]


def test_galileo_keeps_both_of_its_messages():
    repeater = holding(orbit("E01"), orbit("E01", fnav=True))
    for at_ms in (0, 10_000):
        frames = relayed(repeater.due(epoch(["E011C"], at_ms)))
        assert [message.identity for message in made.parsed(b"".join(frames))] == ["1046", "1045"]


@pytest.mark.parametrize(("age_ns", "sent"), [(3 * HOUR_NS, True), (5 * HOUR_NS, False), (WEEK_NS, False)])
def test_a_stale_ephemeris_is_not_sent(age_ns, sent):
    assert bool(holding(orbit(toe_gpst_ns=START_NS - age_ns)).due(epoch())) == sent


def test_without_a_week_age_goes_by_the_time_of_week():
    assert holding(orbit()).due(replace(epoch(), gpst_ns=START_NS % WEEK_NS, week_known=False))


def test_what_rtcm_cannot_hold_is_left_out():
    assert holding(orbit("I01"), orbit(crs_m=1e6)).due(epoch()) == []


def test_rtcm_ephemerides_pass_once():
    frame = encode_ephemeris(orbit())
    assert relayed(read([frame, *(made.msm(at_ms=at_ms) for at_ms in range(0, 30_000, 1000))])) == [frame]


@pytest.mark.parametrize("name", ["vendors/novatel-oem7.nov.gz", "static-m8p/rover.ubx.gz"])
def test_a_late_subscriber_gets_every_orbit_in_view_within_11_s(name):
    items = read(recording(name)[:200_000], None)
    *_, joined = (at for at, item in enumerate(items) if item is made.epochs(items)[-11])
    last = made.epochs(items)[-1]
    wanted = {item.satellite for item in ephemerides(items[:joined])} & set((last.key >> 5).tolist())
    assert len(wanted) > 8
    assert {item.satellite for item in ephemerides(read(relayed(items[joined:]), last.gpst_ns))} >= wanted

"""Another station takes over under the same ID, or a base only moves."""

from dataclasses import replace
from functools import cache

import pytest

from formats.made import patched, split
from phasemend.formats.items import Relay
from phasemend.formats.rtcm.base import BaseDescription, base_frames
from phasemend.formats.rtcm.frames import message_number
from phasemend.pipeline import Mended, Pipeline
from phasemend.publish.publisher import Publisher
from phasemend.settings.output_options import BaseOptions, OutputOptions
from repair.runs import run, samples_of
from support import recording


@cache
def calm():
    return samples_of(duration_s=24)


def position(along_m):
    x_m, y_m, z_m = calm()[0].truth.position_ecef_m.tolist()
    return split(base_frames(BaseDescription(position_ecef_m=(x_m + along_m, y_m, z_m))))[0]


def along(track_m, every_s=1, samples=None):
    samples = samples or calm()
    data = b"".join(position(track_m(one.t_s)) * (one.t_s % every_s == 0) + one.rtcm() for one in samples)
    return run(samples, data=data, may_restart=True)


def restarts(outputs):
    mended = [one for one in outputs if isinstance(one, Mended)]
    return [at for at, one in enumerate(mended) if at and not one.epoch.lock_ms.any()]


def relocked(from_s, lock_ms):
    return [
        replace(one, receiver_lock_ms=0 * one.receiver_lock_ms + round(1000 * (one.t_s - from_s)) + lock_ms)
        if one.t_s >= from_s
        else replace(one, receiver_lock_ms=one.receiver_lock_ms + 500_000)
        for one in calm()
    ]


@pytest.mark.parametrize("every_s", [1, 10, 20])
@pytest.mark.parametrize("jump_m", [0.4, 30, 20_000])
def test_a_jump_of_position_restarts_every_arc(jump_m, every_s):
    assert restarts(along(lambda t_s: jump_m * (t_s >= 20), every_s).outputs) == [20]


@pytest.mark.parametrize(
    ("track_m", "every_s"),
    [
        (lambda t_s: 25 * t_s, 1),
        (lambda t_s: max(t_s - 5, 0) ** 2, 1),
        (lambda t_s: 2 * (min(t_s, 8) + max(t_s - 16, 0)), 1),
        (lambda t_s: 0.5 * (t_s == 10), 10),
    ],
    ids=["steady", "setting off", "with a halt", "a code position"],
)
def test_a_moving_base_restarts_only_if_it_leaps_from_rest(track_m, every_s):
    assert restarts(along(track_m, every_s).outputs) == ([6] if track_m(5) == 0 != track_m(6) else [])


def test_a_moving_base_can_be_replaced_too():
    assert restarts(along(lambda t_s: 5 * t_s + 300 * (t_s >= 12)).outputs) == [12]


@pytest.mark.parametrize("from_s", [7, 10])
def test_a_near_second_position_is_a_change_if_the_locks_broke(from_s):
    assert 10 in restarts(along(lambda t_s: 0.4 * (t_s >= 10), 10, relocked(from_s, 0)).outputs)


@pytest.mark.parametrize("lock_ms", [60_000, 3_000_000])
def test_another_receivers_lock_times_restart_every_arc_before_its_position_comes(lock_ms):
    assert restarts(run(relocked(12, lock_ms), may_restart=True).outputs) == [12]


def test_nothing_of_the_old_station_follows_the_new_position():
    *start, last = split(b"".join(position(0) + one.rtcm() for one in calm()[:5]))
    data = b"".join([*start, patched(last, 54, 1, 1), position(900), last, *(one.rtcm() for one in calm()[5:])])
    outputs = run(calm(), data=data, may_restart=True).outputs
    after = [one.epoch for one in outputs[outputs.index(Relay(position(900))) :] if isinstance(one, Mended)]
    assert [epoch.gpst_ns for epoch in after] == [one.epoch.gpst_ns for one in calm()[5:]]
    assert not after[0].lock_ms.any()

    notices, form = [], OutputOptions()
    sent = Publisher(BaseOptions(receiver="OLD"), [form], notices.append).encode(outputs)[form]
    described = [1033 in map(message_number, split(part)) for part in sent.split(position(900))]
    assert described == [True, False]
    assert [notice.code for notice in notices] == ["base_retired", "relayed_position_wrong"]  # the antenna stayed


@pytest.mark.parametrize(
    ("name", "expected"), [("faults/new-base-same-id", [45]), ("streams/rover-before-ephemerides", [])]
)
def test_recordings_restart_only_at_a_new_station(name, expected):
    assert restarts(Pipeline().feed(recording(f"{name}.rtcm3.gz"))) == expected

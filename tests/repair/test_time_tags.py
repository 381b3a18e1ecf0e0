"""One system's time tags are out by a constant, and the others come through whole."""

import math
from datetime import datetime
from functools import cache

import numpy as np
import pytest

from formats.made import patched, split
from phasemend.formats.rtcm.frames import message_number, payload_of
from phasemend.formats.rtcm.headers import OBSERVATION_MESSAGES, read_header
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import System
from phasemend.gnss.time import SECOND_NS, from_calendar
from phasemend.pipeline import Mended, Pipeline
from phasemend.repair.policy.constants import POLICY
from repair.runs import run, samples_of
from support import recording

TAG_CODES = ("leap_seconds", "time_tag_offset")


@cache
def calm():
    return samples_of(duration_s=24, motion="walk")


def headers(data):
    numbered = ((message_number(frame), frame) for frame in split(data))
    return [read_header(number, payload_of(frame)) for number, frame in numbered if number in OBSERVATION_MESSAGES]


def retagged(data, system, by_ms):
    return b"".join(
        patched(frame, 24, 30, found[0].tag + by_ms)
        if (found := headers(frame)) and found[0].system == system
        else frame
        for frame in split(data)
    )


def warnings(outputs):
    return [one.message for one in outputs if isinstance(one, Notice) and one.code in TAG_CODES]


@pytest.mark.parametrize("from_s", [0, 12])
@pytest.mark.parametrize("by_ms", [1000, -1000, 14_000, 1, -300, 3_600_000])
@pytest.mark.parametrize("system", [System.GPS, System.GLONASS, System.BEIDOU])
def test_an_offset_costs_only_its_own_systems_arcs(system, by_ms, from_s):
    data = b"".join(retagged(sample.rtcm(), system, by_ms * (sample.t_s >= from_s)) for sample in calm())
    result = run(calm(), data=data)
    assert [one.epoch.gpst_ns for one in result.mended] == [sample.epoch.gpst_ns for sample in calm()]
    sent = b"".join(one.data for one in result.mended)
    assert [(one.system, one.tag) for one in headers(sent)] == [(one.system, one.tag) for one in headers(data)]
    last, out_s = result.mended[-1].epoch, from_s and from_s + math.ceil(POLICY.settling_s)
    np.testing.assert_array_equal(last.lock_ms, np.where(last.key >> 11 == system, 23 - out_s, 23) * 1000)
    assert not result.events("mended")
    [warning] = warnings(result.outputs)
    assert system.name in warning.upper()


def test_lost_frames_that_join_two_epochs_change_no_offset():
    frames = [split(sample.rtcm()) for sample in calm()]
    for at in (10, 12, 14, 16):
        frames[at], frames[at + 1] = frames[at][:1], frames[at + 1][1:]
    result = run(calm(), data=b"".join(frame for own in frames for frame in own))
    assert (len(result.mended), result.pipeline.reader.counts.dropped_messages) == (24, 0)
    assert not any(one.received.retimed for one in result.mended)


@pytest.mark.parametrize(
    ("name", "date", "count", "system"),
    [
        ("faults/glonass-a-second-late", datetime(2024, 8, 18, 12), 33, "GLONASS"),
        ("streams/beidou-in-gps-time", datetime(2012, 10, 14), 257, "BeiDou"),
    ],
)
def test_recordings_with_an_offset_come_through_whole(name, date, count, system):
    pipeline = Pipeline(near_gpst_ns=from_calendar(date))
    outputs = pipeline.feed(recording(f"{name}.rtcm3.gz")) + pipeline.flush()
    mended = [one for one in outputs if isinstance(one, Mended)]
    assert np.diff([one.epoch.gpst_ns for one in mended]).tolist() == [SECOND_NS] * (count - 1)
    assert pipeline.reader.counts.dropped_messages == 0
    assert not [event for one in mended for event in one.events if event.cause in ("time_jump", "restart")]
    [warning] = warnings(outputs)
    assert system in warning

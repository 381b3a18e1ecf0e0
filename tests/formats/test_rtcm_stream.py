"""From RTCM frames to epochs: closing, duplicates, lock, legacy messages and time."""

from datetime import datetime

import numpy as np
import pytest
from pyrtcm import crc2bytes

from formats import made
from formats.made import START_NS, epoch, epochs, legacy, msm, notices, patched, read, reader, relayed, times_ms
from phasemend.formats.items import Station
from phasemend.formats.rtcm.encoder import encode_epoch
from phasemend.formats.rtcm.frames import frame_of
from phasemend.gnss.time import DAY_NS, SECOND_NS, WEEK_NS, from_calendar, to_calendar
from support import recording

OTHER = frame_of((1230 << 20).to_bytes(4))


def sizes(items):
    return [len(item.key) for item in epochs(items)]


def test_the_closing_message_releases_the_epoch_at_once():
    source = reader()
    assert source.feed(msm("G011C", more=True) + msm("R011C", more=True)) == []
    assert sizes(source.feed(msm("C012I"))) == [3]
    assert source.deadline_s is None


def test_a_stuck_bit_gives_way_to_a_new_time_or_a_timeout():
    source = reader(epoch_timeout_s=0.25)
    source.feed(msm(more=True), 10.0)
    assert times_ms(source.feed(msm(at_ms=1000, more=True), 11.0)) == [0]
    assert (source.deadline_s, source.poll(11.2)) == (11.25, [])
    assert times_ms(source.poll(11.25)) == [1000]
    assert source.deadline_s is None


def test_no_signal_comes_out_twice():
    frames = [msm(), msm(), msm(kind=4), msm(at_ms=1000, more=True), msm(), msm("E011C", 1000)]
    items = read(frames)
    assert (times_ms(items), sizes(items)) == ([0, 1000], [1, 2])


def test_the_finer_copy_of_a_signal_wins():
    [result] = read([msm(kind=4, more=True), msm(kind=7)])
    assert result.rate_mps[0] == 100


def test_odd_and_backward_times_pass():
    assert times_ms(read(msm(at_ms=at_ms) for at_ms in (0, 219, -5000))) == [0, 219, -5000]


def test_an_empty_mask_closes_its_epoch_and_passes_alone():
    items = read([msm("E011C", more=True), encode_epoch(epoch([])), encode_epoch(epoch([], 1000))])
    assert sizes(items) == [1, 0]
    assert [message.NSat for message in made.parsed(encode_epoch(items[1]))] == [0]


def test_a_message_shorter_than_its_masks_is_dropped():
    source = reader()
    assert notices(source.feed(frame_of(msm()[3:-5]) + frame_of(msm()[3:6]))) == ["malformed_message"]
    assert source.counts.dropped_messages == 2


def test_a_change_of_station_ends_the_epoch_and_every_lock():
    first, second = read([msm(more=True), msm(at_ms=0, station_id=9)])
    assert (first.station_id, second.station_id, second.lost[0]) == (0, 9, True)


@pytest.mark.parametrize(
    ("kind", "history", "lost"),
    [
        (7, [(0, 0), (1000, 1000), (2000, 2000)], [1, 0, 0]),
        (4, [(0, 0), (1000, 1000), (2000, 2000)], [1, 0, 0]),
        (7, [(0, 0), (30_000, 30_000)], [1, 0]),
        (7, [(0, 0), (1000, 0)], [1, 1]),
        (7, [(0, 100), (1000, 700)], [1, 1]),  # it rose, but not by enough
        (7, [(0, 9000), (1000, 5000)], [1, 1]),
        (7, [(0, 2000), (20_000, 15_000)], [1, 1]),
        (7, [(0, 2000), (20_000, 22_000)], [1, 0]),
        (4, [(0, 40_000), (1000, 41_000), (20_000, 60_000)], [1, 0, 0]),  # one coarse step throughout
        (4, [(0, 5000), (25_000, 17_000)], [1, 1]),  # 16 to 32 s can't show that it spans 25 s
        (4, [(0, 10**7), (1000, 10**7), (600_000, 10**7)], [1, 0, 1]),  # saturated at 524 s
        (7, [(0, 10**9), (1000, 10**9)], [1, 0]),
        (7, [(0, 254_000), (1000, 254_000)], [1, 0]),  # the receiver's own counter is saturated
    ],
)
def test_lock_time_is_compared_with_the_time_since_the_last_phase(kind, history, lost):
    items = read(msm(at_ms=at_ms, kind=kind, lock_ms=lock_ms) for at_ms, lock_ms in history)
    assert [item.lost[0] for item in items] == lost


def test_two_signals_of_one_band_keep_their_own_locks():
    history = [("G012W", 0, 5000), ("G012L", 1000, 9000), ("G012W", 2000, 7000), ("G012L", 3000, 7500)]
    items = read(msm(name, at_ms, lock_ms=lock_ms) for name, at_ms, lock_ms in history)
    assert [item.lost[0] for item in items] == [True, True, False, True]


def test_gaps_go_by_gnss_time_however_the_link_delivers():
    source = reader()
    arrivals = [(0, 1000, 0.0), (1000, 2000, 20.0), (9000, 5000, 20.0)]
    items = [source.feed(msm(at_ms=at_ms, lock_ms=lock_ms), now_s)[0] for at_ms, lock_ms, now_s in arrivals]
    assert [item.lost[0] for item in items] == [True, False, True]


@pytest.mark.parametrize(("between_ms", "lost"), [(0, False), (6000, False), (100, True)])
def test_lock_in_a_cell_without_phase(between_ms, lost):
    frames = [msm(lock_ms=5000), msm(at_ms=1000, lock_ms=between_ms, phase_m=np.nan), msm(at_ms=2000, lock_ms=7000)]
    assert [item.lost[0] for item in read(frames)] == [True, False, lost]


@pytest.mark.parametrize("name", ["legacy-only", "msm3"])
def test_unrepairable_observations_are_relayed_with_one_warning(name):
    data = recording(f"streams/{name}.rtcm3.gz")
    items = read(data)
    assert b"".join(relayed(items)) == data
    assert notices(items) == ["legacy_observations"]


@pytest.mark.parametrize("more", [True, False])
def test_legacy_that_leads_an_epoch_with_msm_is_dropped(more):
    items = read([legacy(more=more), OTHER, msm()])
    assert (relayed(items), sizes(items), notices(items)) == ([OTHER], [1], ["legacy_copies"])


def test_legacy_closes_an_epoch_and_returns_30_s_after_the_last_msm():
    source = reader()
    assert sizes(source.feed(msm(more=True) + legacy())) == [1]
    items = source.feed(legacy(30_000) + legacy(31_000) + legacy(32_000))
    assert relayed(items) == [legacy(31_000), legacy(32_000)]


@pytest.mark.parametrize("order", ["1004 1012 1087 1097", "1097 1087 1012 1004", "1087 1004 1097 1012"])
def test_legacy_is_relayed_for_a_system_that_no_msm_covers(order):
    def message(number, at_ms):
        more = number != order[-4:]
        if number == "1012":
            return frame_of((1012 << 52 | (53_982_000 + at_ms) << 13 | more << 12).to_bytes(8))
        return legacy(at_ms, more=more) if number == "1004" else msm("RE"[number == "1097"] + "011C", at_ms, more=more)

    source, said = reader(), []
    for at_ms in (0, 1000, 2000):
        items = source.feed(b"".join(message(number, at_ms) for number in order.split()))
        said += [item.message for item in items if getattr(item, "code", "") == "legacy_observations"]
        assert relayed(items) == [message("1004", at_ms)]
        sent = made.parsed(b"".join(encode_epoch(i) if epochs([i]) else b"".join(relayed([i])) for i in items))
        assert sorted(one.identity for one in sent) == ["1004", "1087", "1097"]
        assert [one.DF005 if one.identity == "1004" else one.DF393 for one in sent] == [1, 1, 0]
    assert ["sends GPS only as legacy" in text for text in said] == [True]


@pytest.mark.parametrize("reserved", [1, 32, 63])
def test_the_reserved_bits_may_be_set(reserved):
    def altered(frame):
        body = bytes([frame[0], frame[1] | reserved << 2]) + frame[2:-3]
        return body + crc2bytes(body)

    items = read([altered(OTHER), altered(msm())])
    assert (relayed(items), epochs(items)[0].code_m.tolist()) == ([altered(OTHER)], read(msm())[0].code_m.tolist())


def test_a_stray_preamble_holds_nothing_up():
    assert sizes(reader().feed(b"\xd3\xff\xff\x12\x34" + msm())) == [1]


def test_another_stations_msm_does_not_silence_legacy():
    assert relayed(read([msm(), legacy(1000, station_id=5)])) == [legacy(1000, station_id=5)]


def test_the_station_is_named_by_type_and_serial():
    data = recording("streams/one-of-each-type.rtcm3.gz")
    [message] = [message for message in made.parsed(data) if message.identity == "1033"]

    def text(counter, letter):
        return "".join(getattr(message, f"{letter}_{at + 1:02}") for at in range(getattr(message, counter)))

    assert [item for item in read(data) if isinstance(item, Station)] == [
        Station(f"{text('DF227', 'DF228')} {text('DF231', 'DF232')}".strip())
    ]


@pytest.mark.parametrize("near", [datetime(2018, 7, 14), datetime(2018, 7, 15, 12), None])
def test_the_week_turns_with_beidou_time_wrapped(near):
    received = epochs(read(recording("streams/msm7-week-rollover.rtcm3.gz"), near and from_calendar(near)))[5:]
    assert set(np.diff([item.gpst_ns for item in received])) == {SECOND_NS}
    assert to_calendar(received[-1].gpst_ns) == datetime(2018, 7, 15, 0, 9, 3)
    assert all(item.key[-1] >> 11 == 5 and item.week_known for item in received)


def test_without_a_date_time_counts_from_the_first_week():
    received = read([msm(at_ms=302_399_000), msm(at_ms=302_400_000)], None)
    assert [(item.gpst_ns, item.week_known) for item in received] == [(WEEK_NS - SECOND_NS, False), (WEEK_NS, False)]


def test_a_made_up_time_does_not_pull_the_week_away():
    assert times_ms(read([msm(at_ms=-302_000_000), msm(at_ms=3_600_000)])) == [-302_000_000, 3_600_000]


def test_the_host_clock_gives_the_week_across_a_long_outage():
    source = reader(None, START_NS)
    items = source.feed(msm(), 50.0) + source.feed(msm(at_ms=5 * 86_400_000 + 1000), 51.0 + 5 * 86_400)
    assert [item.gpst_ns - START_NS for item in items] == [0, 5 * DAY_NS + SECOND_NS]
    assert not read(msm(), None, -(10**17))[0].week_known


@pytest.mark.parametrize(
    ("near", "host", "said"),
    [(None, None, []), (None, START_NS, []), (from_calendar(datetime(2024, 11, 1)), None, ["wrong_date"])],
)
def test_ephemerides_give_the_week(near, host, said):
    items = read(recording("moving-msm7/rover.rtcm3.gz")[:100_000], near, host)
    last = epochs(items)[-1]
    assert (f"{to_calendar(last.gpst_ns):%F %H}", last.week_known, notices(items)) == ("2024-11-08 19", True, said)


def test_glonass_without_a_day_follows_the_date():
    assert times_ms(read(patched(msm("R011C", 5000), 24, 3, 7))) == [5000]


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (0, 2, 1)])
def test_stale_leap_seconds_are_learned_and_the_tags_kept(order):
    def messages(at_ms):
        plan = [("G011C", at_ms), ("R011C", at_ms + 1000), ("E011C", at_ms)]
        return b"".join(msm(*plan[at], more=at != order[-1]) for at in order)

    items = read(messages(at_ms) for at_ms in range(0, 8000, 1000))
    assert notices(items) == ["leap_seconds"]
    assert (times_ms(items)[-3:], sizes(items)[-3:]) == ([5000, 6000, 7000], [3, 3, 3])
    assert made.parsed(encode_epoch(items[-1]))[1].DF034 == made.parsed(msm("R011C", 8000))[0].DF034


def test_lost_frames_are_not_taken_for_stale_leap_seconds():
    plan = [(0, 1000), (2000, 3000), *((at_ms, at_ms) for at_ms in range(4000, 9000, 1000))]
    items = read(msm("G011C", gps_ms, more=True) + msm("R011C", glonass_ms) for gps_ms, glonass_ms in plan)
    assert (times_ms(items), notices(items)) == ([gps_ms for gps_ms, _ in plan], [])

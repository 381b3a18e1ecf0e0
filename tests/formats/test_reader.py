"""Framing, format detection and the choice between two sources."""

import struct
from itertools import pairwise
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats import made
from formats.made import block, comparable, epochs, legacy, msm, notices, rawx, read, reader, times_ms, ubx
from phasemend.formats.errors import FormatError
from phasemend.formats.options import InputOptions
from phasemend.formats.rtcm.encoder import encode_epoch
from phasemend.formats.rtcm.frames import frame_of
from phasemend.formats.rtcm.headers import OBSERVATION_MESSAGES
from phasemend.pipeline import Pipeline
from support import recording

NMEA = b"$GNGGA,120000.00,,,,,0,00,99.99,,,,,,*7B\r\n"


def outcome(data, sizes):
    source, items, at = reader(None), [], 0
    while at < len(data):
        size = next(sizes)
        items += source.feed(data[at : at + size], 0.0)
        at += size
    return [comparable(item) for item in items + source.flush()], source.counts, source.format_name


def assert_cuts_do_not_matter(data, seed):
    random = Random(seed)
    pieces = iter(lambda: random.choice([1, 2, 7, 100, 3000]), None)
    assert outcome(data, pieces) == outcome(data, iter([len(data)]))


@pytest.mark.parametrize(
    "name",
    [
        "streams/msm7-among-ubx-nmea.rtcm3.gz",
        "streams/msm5-msm7-legacy-at-once.rtcm3.gz",
        "streams/msm7-alloy.http-chunked.gz",
        "streams/station-changes.rtcm3.gz",
        "streams/sourcetable.txt.gz",
        "static-m8p/base.ubx.gz",
        "vendors/septentrio.sbf.gz",
        "vendors/novatel-oem7.nov.gz",
        "vendors/unicore-rangecmp.nov.gz",
        "vendors/um980-obsvm.unc.gz",
        "vendors/oem7-rangecmp4.nov.gz",
        "vendors/piksi-roundtrip.sbp.gz",
        "drone-l1/rover.obs.gz",
    ],
)
def test_a_recording_reads_the_same_in_pieces(name):
    assert_cuts_do_not_matter(recording(name)[:150_000], 1)


def numbered(number, tail):
    return frame_of((number << 4).to_bytes(2) + tail)


# The frame, the log and a count that fits 88 bytes.
COUNTED_LOGS = [(made.novatel, 43, 2), (made.novatel, 140, 3), (made.unicore, 12, 2), (made.unicore, 138, 3)]
COUNTED_LOGS += [(made.novatel, 1273, 22), (made.novatel, 2050, 88)]


def counted(log, records, at_ms):
    frame, number, count = log
    return frame(number, count.to_bytes(4, "little") + records, made.START_NS + at_ms * 10**6)


def sbp_part(at_ms, sequence, records):
    return made.sbp(0x4A, struct.pack("<IiHB", at_ms, 0, 2300, sequence) + records)


FRAGMENTS = st.one_of(
    st.binary(max_size=30),
    st.sampled_from([b"\xd3\x00", b"\xb5", b"\xb5\x62\x02\x15", NMEA, msm()[:20], legacy(), rawx(0, block())]),
    st.builds(msm, at_ms=st.integers(0, 3), more=st.booleans()),
    st.builds(numbered, st.sampled_from([*OBSERVATION_MESSAGES, 1019, 1020, 1033, 1042, 1046]), st.binary(max_size=90)),
    st.builds(made.patched, st.just(msm()), st.integers(12, 250), st.just(8), st.integers(0, 255)),
    st.builds(rawx, st.integers(0, 999), st.binary(min_size=32, max_size=32)),
    st.builds(ubx, st.sampled_from([b"\x02\x15", b"\x02\x13"]), st.binary(max_size=48)),
    st.builds(made.sbf, st.sampled_from([4027, 4000, 5922, 4002, 4004, 4026, 5891, 4109]), st.binary(max_size=150)),
    st.builds(made.novatel, st.sampled_from([43, 140, 41, 71, 231, 723, 1047, 1309, 2050]), st.binary(max_size=240)),
    st.builds(counted, st.sampled_from(COUNTED_LOGS), st.binary(min_size=88, max_size=88), st.integers(0, 3)),
    st.builds(made.unicore, st.sampled_from([12, 138, 106, 107, 108, 109, 110]), st.binary(max_size=240)),
    st.builds(made.sbp, st.sampled_from([0x48, 0x4A, 0x89, 0x8A, 0x8B, 0x8D, 0x101]), st.binary(max_size=160)),
    st.builds(sbp_part, st.integers(0, 3), st.integers(0, 0x33), st.binary(min_size=34, max_size=34)),
)


@given(st.lists(FRAGMENTS, max_size=25), st.integers())
def test_any_mixture_reads_the_same_in_pieces_and_can_be_written(fragments, seed):
    data = b"".join(fragments)
    assert_cuts_do_not_matter(data, seed)
    for epoch in epochs(read(data)):
        assert np.array_equal(epochs(read(encode_epoch(epoch)))[0].key, epoch.key)


def test_framing_recovers_and_counts():
    damaged = bytearray(msm(at_ms=1000))
    damaged[12] ^= 1
    noise = [NMEA, bytes(damaged), msm(at_ms=2000)[:15], b"\xd3\x03\xff"]
    source = reader()
    items = source.feed(noise[0] + msm() + noise[1] + noise[2] + msm(at_ms=3000) + noise[3] + msm(at_ms=4000))
    assert times_ms(items + source.flush()) == [0, 3000, 4000]
    assert (source.counts.frames, source.counts.bad_checksums) == (3, 2)
    assert (source.counts.nmea_bytes, source.counts.skipped_bytes) == (len(NMEA), sum(map(len, noise[1:])))


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_only_whole_sentences_count_as_nmea(size):
    data, source = NMEA + b"$PUBX,00,1*33\n" + NMEA[:20] + msm() + NMEA[20:] + NMEA + NMEA[:9], reader()
    for at in range(0, len(data), size):
        source.feed(data[at : at + size])
    source.flush()
    assert (source.counts.nmea_bytes, source.counts.skipped_bytes) == (2 * len(NMEA) + 14, len(NMEA) + 9)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (NMEA * 3, "only NMEA"),
        (b"HTTP/1.1 404 Not Found\r\n\r\n<!DOCTYPE html>", "HTML"),
        (b"SOURCETABLE 200 OK\r\n", "sourcetable"),
        (NMEA + ubx(b"\x01\x07", bytes(92)), "without RXM-RAWX"),
        (b"#RANGEA,COM1,0,54.5,FINESTEERING,", "NovAtel ASCII; log the binary form"),
        (b"#OBSVMA,94,GPS,FINE,2190,", "Unicore ASCII; log the binary form"),
        (b'{"preamble":85,"msg_type":74,"sender":1,"length":28}', "SBP as JSON"),
        (NMEA + b"\xa0\xa1\x00\x02\xdc\x01\xdd\r\n", "SkyTraq binary, which is not read"),
        (
            ubx(b"\x02\x10", bytes(32)) + ubx(b"\x01\x07", bytes(92)),
            "RXM-RAW, of u-blox 6 and older, which is not read",
        ),
        (b"\x1f\x8b\x08", "gzip"),
        (b"hello\n\x1b", r"starts with b'hello\\n\\x1b'"),
    ],
)
def test_unusable_input_is_described(data, words):
    source = reader()
    assert source.feed(data) + source.flush() == []
    with pytest.raises(FormatError, match=f"{words}.*Supported: RTCM"):
        source.check_format()


@pytest.mark.parametrize("name", ["android-2016", "android-pixel7pro"])
def test_a_phones_log_is_named(name):
    [notice] = read(recording(f"vendors/{name}.txt.gz"))
    assert "an Android GnssLogger file, which is not read" in notice.message


@pytest.mark.parametrize("serial", [False, True])
def test_only_a_serial_link_is_told_to_check_its_baud_rate(serial):
    source = reader()
    source.serial = serial
    [notice] = source.feed(b"\xfe\x80" * 10_000)
    assert ("baud" in notice.message) == serial


def test_only_msm_without_doppler_is_told_to_enable_msm7():
    for data, told in ((msm(kind=4), True), (recording("moving-no-doppler/rover.obs.gz")[:30_000], False)):
        pipeline = Pipeline()
        pipeline.feed(data)
        [message] = [limit.message for limit in pipeline.status().limits if limit.code == "no_doppler"]
        assert ("MSM7" in message) == told


def test_a_navigation_file_is_refused_as_one():
    with pytest.raises(FormatError, match="--nav"):
        read(recording("drone-l1/rover.nav.gz"))


def test_a_live_stream_hears_once_that_it_is_unusable_and_may_still_recover():
    source = reader()
    assert notices(item for _ in range(1000) for item in source.feed(NMEA)) == ["unusable_input"]
    assert source.format_name is None
    assert times_ms(source.feed(msm())) == [0]
    source.check_format()
    assert source.format_name == "RTCM 3"


def test_rinex_is_recognised():
    source = reader()
    assert epochs(source.feed(recording("drone-l1/rover.obs.gz")[:20_000]))
    source.check_format()
    assert (source.format_name, source.counts.skipped_bytes) == ("RINEX", 0)


def test_of_two_sources_the_first_is_kept_until_it_falls_silent():
    frames = [rawx(1000 * at, block()) * (at < 5 or at > 20) + msm(at_ms=1000 * at) for at in range(25)]
    assert notices(read(frames)) == ["second_format"]
    items = epochs(read(frames))
    assert times_ms(items) == [1000 * at for at in (*range(5), *range(14, 25))]
    assert [item.msm_tags is None for item in items] == [True] * 5 + [False] * 11
    assert [at for at, item in enumerate(items) if item.lost[0]] == [0, 5]


def test_a_patchy_base_with_rawx_and_msm_gives_each_epoch_once():
    items = read(recording("static-m8p/base.ubx.gz"), None)
    pairs = list(pairwise(epochs(items)))
    assert min(after.gpst_ns - before.gpst_ns for before, after in pairs) > 0.99e9
    assert sum((before.msm_tags is None) != (after.msm_tags is None) for before, after in pairs) <= 1
    assert notices(items) == ["second_format", "noisy_phase"]


def test_rawx_silences_legacy_and_takes_the_stations_id():
    position = frame_of((1005 << 12 | 42).to_bytes(3) + bytes(16))
    items = read([position, legacy(station_id=42), rawx(0, block()), legacy(1000, station_id=42)])
    assert (made.relayed(items), epochs(items)[0].station_id) == ([position], 42)


@pytest.mark.parametrize("setting", [{"epoch_timeout_s": 0}, {"ublox_max_cpstdev": 16}, {"range_maker": "acme"}])
def test_a_bad_option_is_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        InputOptions(**setting)

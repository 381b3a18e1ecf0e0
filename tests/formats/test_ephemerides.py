"""Ephemerides from RTCM and SFRBX, against pyrtcm and what RTKLIB made of the same logs."""

import struct
from dataclasses import replace
from math import pi
from random import Random

import pytest

from formats import made
from formats.compare import (
    NOT_IN_RINEX,
    assert_alike,
    assert_same_ephemerides,
    by_convbin,
    ephemerides,
    identity,
    kinds,
    logged,
)
from formats.made import read
from phasemend.formats.errors import FormatError
from phasemend.formats.rinex.navigation import read_navigation
from phasemend.formats.rtcm.ephemerides import encode_ephemeris
from phasemend.formats.rtcm.frames import frame_of
from phasemend.gnss.ephemeris import GlonassEphemeris
from phasemend.gnss.signals import satellite_name, satellite_of
from phasemend.gnss.time import DAY_NS, WEEK_NS
from support import recording


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("static-m8p/rover", {"G", "R"}),
        ("walk-planter-f9p/base", {"G", "R", "C", "J"}),
        ("walk-4hz-triple/rover", {"G", "E", "Ef", "C"}),
    ],
)
def test_sfrbx_gives_what_rtklib_made_of_the_log(name, expected):
    assert kinds(logged(name)) == expected
    assert_same_ephemerides(logged(name), read_navigation(recording(f"{name}.nav.gz")))


@pytest.mark.parametrize("name", ["walk-planter-f9p/base", "walk-4hz-triple/rover"])
def test_what_we_write_reads_back(name):
    for ephemeris in logged(name):
        frame = encode_ephemeris(ephemeris)
        relay, decoded = read(frame, ephemeris.toe_gpst_ns)
        assert (relay.frame, decoded) == (frame, ephemeris)
        assert made.parsed(frame)


@pytest.mark.parametrize(
    ("number", "name"),
    [
        (1019, "one-of-each-type"),
        (1042, "one-of-each-type"),
        (1044, "msm7-week-rollover"),
        (1045, "one-of-each-type"),
        (1046, "one-of-each-type"),
    ],
)
def test_a_stations_frame_is_written_again_bit_for_bit(number, name):
    frames = made.relayed(read(recording(f"streams/{name}.rtcm3.gz")[:100_000], None))
    frame = next(frame for frame in frames if int.from_bytes(frame[3:5]) >> 4 == number)
    assert encode_ephemeris(*ephemerides(read(frame, None))) == frame


def test_values_are_scaled_as_pyrtcm_scales_them():
    items = read(recording("streams/one-of-each-type.rtcm3.gz"), made.START_NS - 9 * WEEK_NS)
    ours = {satellite_name(item.satellite)[0]: item for item in ephemerides(items)}
    theirs = {message.identity: message for message in made.parsed(b"".join(made.relayed(items)))}
    gps, glonass, galileo, beidou = (theirs[number] for number in ("1019", "1020", "1046", "1042"))
    assert (ours["G"].m0_rad, ours["G"].af0_s) == pytest.approx((gps.DF088 * pi, gps.DF084))
    assert (ours["E"].crc_m, ours["E"].iode) == (galileo.DF309, galileo.DF290)
    assert (ours["C"].cuc_rad, ours["C"].group_delay_s * 1e9) == pytest.approx((beidou.DF501, beidou.DF513))
    assert ours["R"].position_ecef_m == (1000 * glonass.DF112, 1000 * glonass.DF115, 1000 * glonass.DF118)
    [written] = made.parsed(encode_ephemeris(ours["R"]))
    for field in (38, 40, 107, 108, *range(110, 120), 121, 124, 125, 126, 128, 129, 130):
        assert getattr(written, f"DF{field:03}") == getattr(glonass, f"DF{field:03}")


@pytest.mark.parametrize("name", ["streams/msm7-alloy.rtcm3.gz", "streams/msm7-week-rollover.rtcm3.gz"])
def test_rtcm_gives_the_values_that_convbin_gives(name, tmp_path):
    items = read(recording(name)[:100_000], None)
    ours = {identity(item)[::2]: item for item in ephemerides(items)}
    data = b"".join(map(encode_ephemeris, ours.values()))
    theirs = by_convbin(data, "rtcm3", made.epochs(items)[-1].gpst_ns, tmp_path)
    assert len(theirs) == len(ours) > 5
    for ephemeris in theirs:
        assert_alike(ours[identity(ephemeris)[::2]], ephemeris, (*NOT_IN_RINEX, "toe_gpst_ns", "toc_gpst_ns"))


def d2_page(page, frame_s, random):
    """Random bits in a BeiDou GEO subframe 1, with the week and both reference times set. ICD figure 5-14."""
    bits = [random.choice("01") for _ in range(300)]

    def put(value, *places):
        text = iter(f"{value:0{sum(width for _, width in places)}b}")
        for start, width in places:
            bits[start : start + width] = [next(text) for _ in range(width)]

    put(0x712, (0, 11))
    put(1, (15, 3))
    put(frame_s + 3 * (page - 1), (18, 8), (30, 12))
    put(page, (42, 4))
    if page == 1:
        put(made.START_NS // WEEK_NS - 1356, (64, 13))
        put(frame_s // 8, (77, 5), (90, 12))
    if page == 5:
        put(0, (124, 1))  # RTKLIB reads the eccentricity's top bit as a sign
    if page == 6:
        put(50, (76, 6))  # the top of the root of the semi-major axis
    if page == 7:
        put(frame_s // 8, (80, 2), (90, 15))
    words = [int("".join(bits[at : at + 30]), 2) for at in range(0, 300, 30)]
    return made.ubx(b"\x02\x13", bytes([3, 3, 0, 0, 10, 0, 2, 0]) + struct.pack("<10I", *words))


@pytest.mark.parametrize("seed", range(3))
def test_made_up_d2_pages_give_what_convbin_gives(seed, tmp_path):
    random = Random(seed)
    data = made.rawx(0, made.block()) + b"".join(d2_page(page, 302_400, random) for page in range(1, 11))
    [ours], [theirs] = ephemerides(read(data)), by_convbin(data, "ubx", made.START_NS, tmp_path)
    assert_alike(ours, theirs, NOT_IN_RINEX)


def test_d2_pages_of_different_frames_are_not_joined():
    random = Random(1)
    assert read(d2_page(page, 302_400 + 30 * (page == 5), random) for page in range(1, 11)) == []


def test_1020_gives_the_channel_and_keeps_its_day():
    ephemeris = next(item for item in logged("static-m8p/rover") if isinstance(item, GlonassEphemeris))
    frames = [encode_ephemeris(ephemeris), made.msm(satellite_name(ephemeris.satellite) + "1C", kind=4)]
    _, decoded, epoch = read(frames, ephemeris.toe_gpst_ns + 2 * DAY_NS)
    assert (decoded, epoch.channel[0]) == (ephemeris, ephemeris.channel)


def test_a_reference_time_in_the_next_week_is_placed_there():
    gps = next(item for item in logged("static-m8p/rover") if item.satellite < 64)
    sunday_ns = gps.toe_gpst_ns // WEEK_NS * WEEK_NS
    frame = encode_ephemeris(replace(gps, toe_gpst_ns=sunday_ns, toc_gpst_ns=sunday_ns))
    [decoded] = ephemerides(read(frame, sunday_ns + WEEK_NS - DAY_NS // 24))
    assert decoded.toe_gpst_ns == decoded.toc_gpst_ns == sunday_ns + WEEK_NS


def test_a_cut_or_blank_message_is_only_relayed():
    frame = encode_ephemeris(logged("static-m8p/rover")[0])
    frames = [frame_of(frame[3:20]), frame_of(frame[3:6].ljust(len(frame) - 6, b"\0"))]
    assert [item.frame for item in read(frames)] == frames


@pytest.mark.parametrize("change", [{"crs_m": 1e6}, {"af0_s": float("nan")}, {"satellite": satellite_of("I01")}])
def test_what_cannot_be_written_is_refused(change):
    gps = next(item for item in logged("static-m8p/rover") if item.satellite < 64)
    with pytest.raises(FormatError):
        encode_ephemeris(replace(gps, **change))

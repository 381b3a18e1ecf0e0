"""Unicore's own logs, and RANGECMP as Unicore, Bynav and ComNav send it, against each receiver's own MSM7."""

import struct
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from formats.compare import assert_same_ephemerides, assert_same_observations, ephemerides, kinds
from formats.made import RANGE_M, START_NS, epochs, key, notices, novatel, read, reader, unicore
from formats.test_novatel import ADDED, L1_M, TRACKING, compressed, doubles, lnav_log, log, ranges, signal, week_s
from phasemend.formats.errors import FormatError
from phasemend.formats.rinex.navigation import read_navigation
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import NO_CHANNEL, wavelengths_m
from phasemend.gnss.time import SECOND_NS, WEEK_NS
from phasemend.pipeline import Mended, Pipeline
from support import recording


@cache
def sample(name, **options):
    return read(recording(f"vendors/{name}.gz"), None, **options)


def said(items, code):
    return " ".join(item.message for item in items if isinstance(item, Notice) and item.code == code)


def obsvm(system=0, kind=0, prn=1, *, frequency=0, lock_s=100):
    status = system << 16 | kind << 21 | TRACKING
    return struct.pack("<HHdd4xfH2xfI", frequency, prn, RANGE_M, -1e8, -500, 4525, lock_s, status)


def observed(*records, number=12, **header):
    return unicore(number, len(records).to_bytes(4, "little") + b"".join(records), **header)


@pytest.mark.parametrize(
    ("name", "count"), [("um980-obsvm.unc", 114), ("um980-rangecmp.nov", 114), ("um980-obsvmcmp.unc", 112)]
)
def test_every_signal_of_a_um980_goes_out(name, count):
    pipeline = Pipeline()
    outputs = pipeline.feed(recording(f"vendors/{name}.gz")) + pipeline.flush()
    [sent] = epochs(read([output.data for output in outputs if isinstance(output, Mended)]))
    assert np.isfinite(sent.code_m).sum() == count


def test_obsvm_reads_as_the_explorer_fork_read_it():
    [ours], [theirs] = epochs(sample("um980-obsvm.unc")), epochs(sample("um980-obsvm.obs"))
    assert assert_same_observations([ours], [theirs], columns=("code_m", "phase_m", "cn0_dbhz")) > 60
    rows, with_doppler = np.searchsorted(ours.key, theirs.key), np.isfinite(theirs.rate_mps)
    np.testing.assert_allclose(ours.rate_mps[rows][with_doppler], theirs.rate_mps[with_doppler], 0, 0.001)


@pytest.mark.parametrize(
    "names", [("um980-obsvm.unc", "um980-rangecmp.nov"), ("um980-obsvmcmp.unc", "um980-obsvmcmp-twin.nov")]
)
def test_a_um980s_two_frames_agree(names):
    [one], [other] = (epochs(sample(name)) for name in names)
    assert (one.gpst_ns, one.key.tolist()) == (other.gpst_ns, other.key.tolist())
    for column, step in (("code_m", 0.008), ("phase_m", 0.001), ("rate_mps", 0.001), ("channel", 0)):
        np.testing.assert_allclose(getattr(one, column), getattr(other, column), 0, step)


def test_a_um980s_signals_have_the_names_and_channels_of_its_msm7():
    [ours], theirs = epochs(sample("um980-obsvm.unc")), epochs(sample("um980-msm7.rtcm3"))[-1]  # 5 s later
    common, our_rows, their_rows = np.intersect1d(ours.key, theirs.key, return_indices=True)
    assert len(common) == 113
    assert ours.channel[our_rows].tolist() == theirs.channel[their_rows].tolist()
    assert np.median(np.abs(ours.cn0_dbhz[our_rows] - theirs.cn0_dbhz[their_rows])) < 0.3


@pytest.mark.parametrize(("name", "maker"), [("bynav-m20", "Bynav"), ("comnav-k803", "ComNav")])
def test_rangecmp_gives_the_receivers_own_msm7(name, maker):
    items = sample(f"{name}-rangecmp.nov")
    [ours], [theirs] = epochs(items), epochs(sample(f"{name}-msm7.rtcm3"))
    assert (maker in said(items, "range_maker"), said(items, "unknown_signal")) == (True, "")
    assert np.isin(theirs.key, ours.key).all()
    rows = np.searchsorted(ours.key, theirs.key)
    assert ours.channel[rows].tolist() == theirs.channel.tolist()
    # The Bynav's MSM7 is steered to another clock. Each satellite's signals move together.
    _, firsts, satellites = np.unique(theirs.key >> 5, return_index=True, return_inverse=True)
    code_m, phase_m = theirs.code_m - ours.code_m[rows], theirs.phase_m - ours.phase_m[rows]
    assert np.ptp(code_m) < 0.3
    cycles = (phase_m - phase_m[firsts][satellites] * (maker == "Bynav")) / theirs.wavelength_m
    assert np.mean(np.abs(cycles - cycles.round()) < 0.02) > 0.9  # it also moves some phases into MSM's span


def test_the_makers_are_told_from_the_stream_or_by_the_setting():
    assert "Unicore" in said(sample("um980-rangecmp.nov"), "range_maker")
    assert "range_maker" not in notices(log())
    forced = sample("um980-rangecmp.nov", range_maker="novatel")
    assert "BeiDou type 21 in NovAtel's numbering" in said(forced, "unknown_signal")
    plain = ranges(0, signal(1, 5, 40, frequency=8), signal(4, 21, 163))
    assert epochs(read(plain, range_maker="unicore"))[0].key.tolist() == [key("R032C"), key("C036I")]


def test_a_comnav_without_beidou_is_told_by_its_status():
    items = read(ranges(0, signal(bits=TRACKING | 1 << 27), signal(kind=9, bits=TRACKING | 1 << 27), signal(kind=2)))
    assert epochs(items)[0].key.tolist() == [key("G011C"), key("G012W"), key("G015Q")]


def test_unicores_status_logs_beside_rangecmp_are_no_warning():
    items = read(recording("vendors/unicore-rangecmp.nov.gz")[:100_000], None)
    assert epochs(items)
    assert not any(item.warning for item in items if isinstance(item, Notice))


@pytest.mark.parametrize(("gps_off_m", "channel"), [(5, -3), (5000, NO_CHANNEL)])
def test_an_unstated_glonass_channel_is_measured_only_where_phase_starts_at_the_code(gps_off_m, channel):
    cycles = RANGE_M / wavelengths_m(key("R011C"), -3)
    [result] = read(ranges(0, compressed(adr=-(RANGE_M + gps_off_m) / L1_M), compressed(1, 38, adr=-cycles)))
    assert (result.channel[1], np.isnan(result.phase_m[1])) == (channel, channel == NO_CHANNEL)
    assert result.code_m[1] == RANGE_M


def test_an_imitators_added_half_cycle_is_a_loss_of_lock():
    frames = [ranges(1000 * at, signal(bits=TRACKING | ADDED * (at > 1), lock_s=9 + at)) for at in range(4)]
    found = [(item.lost[0], item.half_applied[0]) for item in read(frames, range_maker="bynav")]
    assert found == [(1, 0), (0, 0), (1, 0), (0, 0)]


def test_obsvm_names_signals_and_what_it_leaves_out():
    kept = {"G011L": (0, 3, 1), "G012L": (0, 17, 1), "E026C": (3, 22, 2), "J041E": (5, 1, 196), "J081E": (5, 1, 205)}
    frame = observed(*(obsvm(*one) for one in [*kept.values(), (1, 7, 38), (5, 4, 194), (6, 14, 2), (0, 3, 1)]))
    items = read([frame, observed(obsvm(), number=13)])
    [result] = epochs(items)
    assert (result.key.tolist(), set(result.cn0_dbhz)) == (sorted(map(key, kept)), {45.25})
    assert said(items, "unknown_signal").endswith(": GLONASS 3Q, NavIC 5C, QZSS 1Z, a second GPS 1L")
    assert "second_antenna" in notices(items)


def test_unicores_time_may_be_beidous_or_unknown():
    in_beidou_time = observed(obsvm(), gpst_ns=START_NS - 1356 * WEEK_NS - 14 * SECOND_NS, scale=1)
    assert read(in_beidou_time, None)[0].gpst_ns == START_NS
    assert not read(observed(obsvm(), time_status=201), None)[0].week_known


def test_unicore_without_observations_is_told_what_to_log():
    source = reader()
    source.feed(unicore(2118, bytes(120)))
    with pytest.raises(FormatError, match="Unicore binary without OBSVM or OBSVMCMP; log OBSVMB"):
        source.check_format()


def test_unicores_ephemerides_are_those_of_the_explorer_fork():
    ours = ephemerides(sample("um980-obsvm.unc"))
    assert kinds(ours) == {"G", "R", "E", "Ef", "C"}
    # The fork writes F/NAV with I/NAV's second group delay, which that message doesn't hold.
    theirs = read_navigation(recording("vendors/um980-obsvm.nav.gz"))
    assert_same_ephemerides(ours, [replace(one, group_delay2_s=0) if kinds([one]) == {"Ef"} else one for one in theirs])


@pytest.mark.parametrize(("number", "first_prn"), [(110, 1), (110, 193), (106, 33)])
def test_made_up_unicore_qzss_ephemerides(number, first_prn):
    one = next(item for item in ephemerides(log()) if kinds([item]) == {"J"})
    body = lnav_log(7, one.satellite % 64 + first_prn, one)[28:-4]
    assert read(unicore(number, body)) == [replace(one, accuracy_index=1, l2_codes=0, l2p_data_off=False)]


@pytest.mark.parametrize(("letter", "first_prn", "first_week"), [("G", 1, 2048), ("J", 131, 0), ("C", 141, 1356)])
def test_made_up_comnav_ephemerides(letter, first_prn, first_week):
    one = next(item for item in ephemerides(log()) if kinds([item]) == {letter})
    toe_ns, toc_ns = (time_ns - 14 * SECOND_NS * (letter == "C") for time_ns in (one.toe_gpst_ns, one.toc_gpst_ns))

    def frame(prn):
        body = struct.pack("<HBBB5xHH", 224, 1, one.health, prn, one.iodc, one.accuracy_index)
        body += struct.pack("<HI4xdd", toe_ns // WEEK_NS - first_week, one.iode, week_s(toe_ns), week_s(toc_ns))
        body += doubles(one, "af2_sps2 af1_sps af0_s m0_rad delta_n_radps eccentricity sqrt_a_sqrtm omega0_rad i0_rad")
        body += doubles(one, "omega_rad omega_dot_radps idot_radps cuc_rad cus_rad crc_m crs_m cic_rad cis_rad")
        return novatel(71, body + doubles(one, "group_delay_s group_delay2_s") + bytes(24))

    assert read(frame(one.satellite % 64 + first_prn)) == [replace(one, l2_codes=0, l2p_data_off=False)]
    assert "not decoded: GALEPHEM or IRNEPHEM" in read(frame(75))[0].message

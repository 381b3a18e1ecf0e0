"""Septentrio SBF, against pysbf2 and RTKLIB."""

import struct
from io import BytesIO

import numpy as np
import pytest
from pysbf2 import SBFReader
from pyubx2 import UBXReader

from formats.compare import (
    assert_same_ephemerides,
    assert_same_observations,
    ephemerides,
    epochs_by_convbin,
    explorer,
    kinds,
    logged,
)
from formats.made import RANGE_M, START_NS, epochs, key, notices, read, reader, sbf, times_ms
from phasemend.formats.errors import FormatError
from phasemend.formats.rinex.navigation import read_navigation
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import satellite_name
from phasemend.gnss.time import MS_NS, SECOND_NS, WEEK_NS
from support import recording

LOG, ONE_EPOCH = "vendors/septentrio.sbf.gz", "vendors/mosaic-one-epoch.sbf.gz"


def type2(signal=3, *, lock_s=254, info=0, high_bits=0, carrier_msb=0):
    return struct.pack("<BBBBbBHHH", signal, lock_s, 140, high_bits, carrier_msb, info, 0, 0, 0)


def type1(*others, svid=1, signal=0, lock_s=1000, info=0, channel=1, code_mm=int(RANGE_M * 1000), carrier_msb=0):
    fields = channel, signal, svid, code_mm >> 32, code_mm % 2**32, -5_000_000, 0, carrier_msb, 140, lock_s, info
    return struct.pack("<BBBBIiHbBHBB", *fields, len(others)) + b"".join(others)


def meas_epoch(at_ms, *satellites, flags=0):
    return sbf(4027, bytes([len(satellites), 20, 12, flags, 0, 0]) + b"".join(satellites), START_NS + at_ms * MS_NS)


def meas_extra(at_ms, *counters):
    """Each counter comes with its receiver channel and signal number."""
    blocks = [struct.pack("<BB10xB3x", *counter) for counter in counters]
    return sbf(4000, bytes([len(blocks) % 256, 16, 0, 0, 0, 0]) + b"".join(blocks), START_NS + at_ms * MS_NS)


def blocks_of(data):
    return [(raw, message) for raw, message in SBFReader(BytesIO(data), quitonerror=0) if message]


def test_a_log_reads_as_the_explorer_fork_read_it():
    ours, theirs = (epochs(read(recording(name), None)) for name in (LOG, "vendors/septentrio.obs.gz"))
    assert assert_same_observations(ours, theirs) == 860
    assert [item.lost.tolist() for item in ours] == [item.lost.tolist() for item in theirs]


def test_a_log_reads_as_convbin_reads_it(tmp_path):
    ours = epochs(read(recording(LOG), None))
    theirs = epochs_by_convbin(recording(LOG), "sbf", ours[0].gpst_ns, tmp_path)
    # Debian's convbin gives this format's C/N0 the wrong scale.
    assert assert_same_observations(ours, theirs, columns=("code_m", "phase_m", "rate_mps")) > 700


def test_the_first_signal_of_each_satellite_reads_as_pysbf2_reads_it():
    [message] = [message for _, message in blocks_of(recording(ONE_EPOCH)) if message.identity == "MeasEpoch"]
    [ours] = epochs(read(recording(ONE_EPOCH), None))
    assert len(set(ours.key >> 5)) == message.N1 > 20
    for at in range(1, message.N1 + 1):
        names = "CodeMSB", "CodeLSB", "CarrierMSB", "CarrierLSB", "Doppler", "HalfCycleAmbiguity"
        code_high_m, code_low_m, high, low, hz, ambiguous = (getattr(message, f"{name}_{at:02}") for name in names)
        row = np.argmin(abs(ours.code_m - code_high_m - code_low_m))
        assert ours.code_m[row] == pytest.approx(code_high_m + code_low_m, abs=1e-6)
        cycles = np.nan if high + low == -128 * 65.536 else high + low
        carrier_m = ours.phase_m[row] - ours.code_m[row]
        assert carrier_m / ours.wavelength_m[row] == pytest.approx(cycles, abs=1e-4, nan_ok=True)
        assert (-ours.rate_mps[row] / ours.wavelength_m[row], ours.half_unknown[row]) == (pytest.approx(hz), ambiguous)


def test_decoded_ephemerides_are_those_of_the_explorer_fork():
    ours = ephemerides(read(recording(LOG), None))
    assert kinds(ours) == {"G", "R", "E", "C"}
    # It keeps the single-precision rounding of BeiDou's group delays.
    assert_same_ephemerides(ours, read_navigation(recording("vendors/septentrio.nav.gz")), rel=1e-7)


def test_qzss_and_fnav_blocks_differ_only_in_their_numbers():
    found = {message.identity: raw for raw, message in blocks_of(recording(LOG))}
    gps, inav = (read(found[name], None)[0] for name in ("GPSNav", "GALNav"))
    body = bytearray(found["GALNav"][14:])
    body[1], body[116:121] = 16, bytes([0, 0b1101, 0, 99, 255])  # source, E5a's status and both SISAs
    body[126:130] = struct.pack("<f", -2e10)
    qzss, fnav = read(
        [sbf(4095, bytes([182]) + found["GPSNav"][15:], gps.toe_gpst_ns), sbf(4002, body, gps.toe_gpst_ns)]
    )
    assert (satellite_name(qzss.satellite), qzss.toe_gpst_ns, qzss.m0_rad) == ("J02", gps.toe_gpst_ns, gps.m0_rad)
    assert (fnav.fnav, fnav.health, fnav.accuracy_index, fnav.group_delay2_s) == (True, 0b110_000, 99, 0)
    assert (fnav.toe_gpst_ns, fnav.m0_rad) == (inav.toe_gpst_ns, inav.m0_rad)


def test_the_raw_blocks_of_a_log_agree_with_its_decoded_ones():
    blocks = blocks_of(recording(LOG))
    from_raw, from_decoded = (
        ephemerides(read([raw for raw, message in blocks if without not in message.identity], None))
        for without in ("Nav", "Raw")
    )
    assert_same_ephemerides(from_decoded, from_raw)


def as_raw_blocks(data):
    """The navigation bits of a u-blox log, as SBF would hold them."""
    gpst_ns, blocks = 0, []
    for raw, _ in UBXReader(BytesIO(data), quitonerror=0, parsing=False, protfilter=2):
        if raw[2:4] == b"\x02\x15":
            week_s, week = struct.unpack_from("<dH", raw, 6)
            gpst_ns = week * WEEK_NS + round(week_s) * SECOND_NS
            blocks.append(sbf(4027, meas_epoch(0, type1())[14:], gpst_ns))
        if raw[2:4] != b"\x02\x13" or gpst_ns < WEEK_NS:
            continue
        gnss, prn, signal, frequency, count = raw[6:11]
        words = struct.unpack_from(f"<{count}I", raw, 14)
        text, stamp_ns = "".join(f"{word:032b}" for word in words), gpst_ns
        match gnss, signal:
            case (0, 0) | (5, 0):
                number, svid, source = (4017, prn, 0) if gnss == 0 else (4066, 180 + prn, 6)
            case 6, 0 if prn < 25:
                number, svid, source, text = 4026, 37 + prn, 8, text[:96]
                string_s = 18 + 2 * int(text[1:5], 2)
                stamp_ns = (round((gpst_ns / SECOND_NS - string_s) / 30) * 30 + string_s) * SECOND_NS
            case 2, 1:
                number, svid, source, text = 4023, 70 + prn, 17, text[:114] + text[128:248]
            case 2, 3:
                number, svid, source = 4022, 70 + prn, 20
            case 3, 0 | 4:
                number, svid, source = 4047, prn + (140 if prn <= 40 else 182), 28
                text = "".join(f"{word % 2**30:030b}" for word in words)
            case _:
                continue
        packed = b"".join(
            int(text[at : at + 32].ljust(32, "0"), 2).to_bytes(4, "little") for at in range(0, len(text), 32)
        )
        blocks.append(sbf(number, bytes([svid, 1, 0, source, frequency + 1, 0]) + packed, stamp_ns))
    return b"".join(blocks)


@pytest.mark.parametrize("name", ["walk-planter-f9p/base", "walk-4hz-triple/rover"])
def test_made_up_raw_blocks_give_the_clocks_that_the_explorer_fork_finds(name):
    data, rtk = as_raw_blocks(recording(f"{name}.ubx.gz")), explorer()
    ours = ephemerides(read(data, None))
    assert kinds(ours) == kinds(logged(name))
    assert_same_ephemerides(logged(name), ours)

    raw, theirs = rtk.raw_t(), []
    rtk.init_raw(raw, rtk.STRFMT_SEPT)
    for byte in data:
        if rtk.input_raw(raw, rtk.STRFMT_SEPT, byte) == 2:
            slot = raw.ephsat - rtk.satno(rtk.SYS_GLO, 1)
            glonass, kepler = 0 <= slot < rtk.MAXPRNGLO, raw.ephsat - 1 + rtk.MAXSAT * raw.ephset
            theirs.append(raw.nav.geph[slot].taun if glonass else raw.nav.eph[kepler].f0)
    by_clock = {round(item.af0_s if hasattr(item, "af0_s") else item.tau_s, 13): item for item in ours}
    assert kinds(by_clock[round(clock_s, 13)] for clock_s in theirs) == kinds(ours)


def test_signals_are_named_and_other_antennas_left_out():
    satellites = [
        type1(type2(31, info=2 << 3), type2(13), svid=230, signal=28),
        type1(type2(11), type2(12), svid=63, signal=8, info=14 << 3),
        type1(type2(26), svid=181, signal=31, info=6 << 3),  # L1C/B
        type1(svid=72, signal=19),
        type1(svid=198, signal=24),
        type1(svid=62, signal=8),
        type1(svid=5, signal=1 << 5),
    ]
    items = read(meas_epoch(0, *satellites, flags=1 << 6))
    [result] = epochs(items)
    names = "R251C", "R252C", "E026B", "S411C", "J011E", "J015Q", "C482I", "C487D", "C481P"
    assert result.key.tolist() == [key(name) for name in names]
    assert notices(items) == ["unknown_signal", "second_antenna", "no_glonass_slot"]
    assert items[0].message.endswith(": GLONASS 3Q")
    assert result.channel[:2].tolist() == [6, 6]
    assert result.rate_mps[[1, 5, 7]] == pytest.approx([result.rate_mps[0], 95.1468364, result.rate_mps[6]])


def test_do_not_use_values_are_absent_and_bit_2_is_the_half_cycle():
    others = type2(2, high_bits=16 << 3, info=4), type2(3, high_bits=4), type2(4, carrier_msb=-128)
    [result] = read(meas_epoch(0, type1(*others), type1(type2(), svid=2, code_mm=0)))
    assert result.key.tolist() == [key("G011C"), key("G012W"), key("G015Q")]
    assert (np.isnan(result.rate_mps).tolist(), np.isnan(result.phase_m).tolist()) == ([0, 1, 0], [0, 0, 1])
    assert (result.half_unknown.tolist(), result.cn0_dbhz.tolist()) == ([0, 1, 0], [45, 35, 45])


def test_a_signal_moves_between_the_sub_block_types_and_saturates_without_a_loss():
    history = [type1(signal=3, lock_s=3000), type1(type2(3)), type1(type2(3)), type1(signal=3, lock_s=65_534)]
    history += [type1(signal=3, lock_s=65_534), type1(type2(3, lock_s=253)), type1(signal=3, lock_s=65_535)]
    items = read(meas_epoch(1000 * at, satellite) for at, satellite in enumerate(history))
    assert [item.lost[-1] for item in items] == [1, 0, 0, 0, 0, 1, 1]


def with_counters(history, step_ms):
    return epochs(
        read(
            meas_epoch(at * step_ms, type1(lock_s=lock_s)) + (meas_extra(at * step_ms, (1, 0, count)) if count else b"")
            for at, (lock_s, count) in enumerate(history)
        )
    )


def test_the_loss_counter_catches_what_lock_time_misses():
    history = [(50, 1), (51, 1), (52, 2), (53, 2), (54, None), (55, 3)]
    assert [item.lost[0] for item in with_counters(history, 1000)][:4] == [1, 0, 1, 0]
    assert any(item.lost[0] for item in with_counters([*history, (56, 3), (57, 3)], 1000)[5:])


def test_the_loss_counter_vouches_for_a_lock_in_its_first_second():
    history = [(50, 1), (0, 2), (0, 2), (0, 3), (0, 3), (0, None), (1, 3)]
    assert [item.lost[0] for item in with_counters(history, 100)] == [1, 1, 0, 1, 0, 1, 0]


def test_more_than_255_counters():
    satellites = [type1(*map(type2, range(1, 6)), svid=svid, channel=svid) for svid in range(1, 38)]
    satellites += [type1(*map(type2, range(19, 23)), svid=svid, signal=17, channel=svid) for svid in range(71, 81)]
    signals = [(svid, signal) for svid in range(1, 38) for signal in range(6)]
    signals += [(svid, signal) for svid in range(71, 81) for signal in (17, 19, 20, 21, 22)]
    _, after = read(
        meas_epoch(at_ms, *satellites) + meas_extra(at_ms, *((*one, at_ms and one == (80, 22)) for one in signals))
        for at_ms in (0, 1000)
    )
    assert (len(after.key), after.key[after.lost].tolist()) == (272, [key("E108Q")])


@pytest.mark.parametrize("ending", ["", "extra", "end", "extra at 1 in 5"])
def test_an_epoch_comes_out_with_its_own_blocks(ending):
    source, released = reader(), []
    for at in range(12):
        data = meas_epoch(1000 * at, type1())
        if ending == "extra" or (ending.endswith("5") and at % 5 == 2):
            data += meas_extra(1000 * at, (1, 0, 0))
        released.append(times_ms(source.feed(data + sbf(5922, b"") * (ending == "end"))))
    assert released[2:] == [[1000 * at] for at in range(2, 12)]


def test_a_missing_meas_extra_gives_way_to_the_timeout():
    source = reader()
    assert source.feed(meas_epoch(0, type1()), 5.0) == []
    assert times_ms(source.poll(source.deadline_s)) == [0]


@pytest.mark.parametrize("week", [0xFFFF, 20_000])
def test_a_receiver_without_a_week_or_with_an_impossible_one(week):
    body = meas_epoch(0, type1())[14:]
    [result] = read(sbf(4027, body, week * WEEK_NS + SECOND_NS), None)
    assert (result.gpst_ns, result.week_known) == (SECOND_NS, False)


@pytest.mark.parametrize(
    "body", [b"", bytes([2, 20, 12, 0, 0, 0]) + type1(), bytes([1, 20, 0, 0, 0, 0]) + type1(type2())]
)
def test_a_block_shorter_than_its_counts_is_said(body):
    assert notices(read(sbf(4027, body))) == ["malformed_message"]


def test_scrambled_measurements_are_said():
    assert notices(read(meas_epoch(0, type1(), flags=1 << 7))) == ["scrambled_measurements"]


def test_meas3_alone_is_named_with_what_to_enable():
    source = reader()
    [notice] = source.feed((sbf(4109, b"") + sbf(4014, b"")) * 200)
    assert notice.warning
    assert "not decoded: Meas3Ranges, 4014. The ones to enable are MeasEpoch and MeasExtra" in notice.message
    with pytest.raises(FormatError, match=r"Meas3, which is not read.*enable MeasEpoch"):
        source.check_format()


def test_other_blocks_beside_meas_epoch_are_no_warning():
    said = [item for item in read(recording(LOG), None) if isinstance(item, Notice)]
    assert {(notice.code, notice.warning) for notice in said} == {
        ("skipped_messages", False),
        ("no_glonass_slot", False),
    }
    assert sum(notice.message.count("PVTGeodetic") for notice in said) == 1

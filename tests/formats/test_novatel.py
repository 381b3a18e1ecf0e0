"""NovAtel logs, against RTKLIB. No recording holds RANGE, so its frames are made up."""

import struct
from dataclasses import replace
from functools import cache
from random import Random

import numpy as np
import pytest

from formats.compare import (
    assert_same_ephemerides,
    assert_same_observations,
    by_convbin,
    ephemerides,
    epochs_by_convbin,
    kinds,
)
from formats.made import RANGE_M, START_NS, epochs, key, notices, novatel, read, reader
from phasemend.formats.errors import FormatError
from phasemend.formats.rinex.navigation import read_navigation
from phasemend.formats.rtcm.encoder import encode_checked
from phasemend.gnss.signals import LIGHT_MPS
from phasemend.gnss.time import MS_NS, SECOND_NS, WEEK_NS
from support import recording

PHASE_LOCK, PARITY, CODE_LOCK, ADDED = 1 << 10, 1 << 11, 1 << 12, 1 << 28
TRACKING = PHASE_LOCK | PARITY | CODE_LOCK
L1_M = LIGHT_MPS / 1575.42e6
HARMONICS = "cuc_rad cus_rad crc_m crs_m cic_rad cis_rad"


def signal(system=0, kind=0, prn=1, *, bits=TRACKING, frequency=0, code_m=RANGE_M, adr=-1e8, hz=-500, lock_s=100):
    return struct.pack("<HHd4xd4xfffI", prn, frequency, code_m, adr, hz, 45, lock_s, system << 16 | kind << 21 | bits)


def compressed(system=0, prn=1, *, frequency=0, code_m=RANGE_M, adr=-RANGE_M / L1_M, lock_s=100):
    wrapped = round(np.fmod(adr, 2**23) * 256) % 2**32
    fields = {0: system << 16 | TRACKING, 60: round(code_m * 128), 96: wrapped, 136: prn, 144: int(lock_s * 32)}
    return sum(value << at for at, value in (fields | {170: frequency}).items()).to_bytes(24, "little")


def ranges(at_ms, *records, **header):
    body = len(records).to_bytes(4, "little") + b"".join(records)
    return novatel(43 if len(records[0]) == 44 else 140, body, START_NS + at_ms * MS_NS, **header)


@cache
def log():
    return read(recording("vendors/novatel-oem7.nov.gz"), None)


def test_rangecmp_reads_as_the_explorer_fork_read_it():
    theirs = epochs(read(recording("vendors/novatel-oem7.obs.gz"), None))
    for epoch in theirs:  # the fork leaves the quarter cycles in
        for name, cycles in (("G012S", -0.25), ("R012P", 0.25)):
            epoch.phase_m[:] += cycles * epoch.wavelength_m * (epoch.key & ~(63 << 5) == key(name))
    # I05's phase is too large for RINEX.
    assert assert_same_observations(epochs(log()), theirs, but=[key("I055A")]) > 5600


def test_ranges_that_msm_cannot_hold_are_said():
    [notice] = {one for one in encode_checked(epochs(log())[0])[1] if one.code == "range_too_long"}
    assert "I04, I05" in notice.message


def test_made_up_range_logs_read_as_convbin_reads_them(tmp_path):
    random = Random(1)
    signals = [(0, 0, 7), (0, 9, 7), (0, 14, 7), (1, 0, 40), (1, 5, 40), (2, 0, 131), (3, 2, 11), (3, 12, 11)]
    signals += [(3, 17, 11), (3, 7, 11), (3, 20, 11), (4, 0, 30), (4, 1, 30), (4, 6, 3), (4, 7, 31), (4, 9, 31)]
    signals += [(5, 0, 194), (5, 17, 194), (6, 0, 2)]

    def record(system, kind, prn):
        bits = TRACKING & ~(PARITY * (system != 1 and random.random() < 0.3))  # RTKLIB drops such GLONASS signals
        code_m, adr, hz = random.uniform(2e7, 4e7), random.uniform(-2e8, -1e8), random.uniform(-4e3, 4e3)
        return signal(system, kind, prn, bits=bits, frequency=12 * (system == 1), code_m=code_m, adr=adr, hz=hz)

    data = b"".join(ranges(1000 * at, *(record(*one) for one in signals)) for at in range(5))
    ours, theirs = epochs(read(data)), epochs_by_convbin(data, "nov", START_NS, tmp_path)
    # RTKLIB takes the GLONASS field for the channel + 8. The manual says + 7, so those signals are compared in cycles.
    glonass = [key("R031C"), key("R032P")]
    assert assert_same_observations(ours, theirs, but=glonass) == 5 * (len(signals) - 2)
    our, their = ((item.phase_m / item.wavelength_m)[np.isin(item.key, glonass)] for item in (ours[0], theirs[0]))
    assert (our, ours[0].channel[3]) == (pytest.approx(their, abs=0.001), 5)


def test_the_status_bits():
    states = [TRACKING, TRACKING | ADDED, TRACKING ^ PARITY, TRACKING ^ PHASE_LOCK, TRACKING ^ CODE_LOCK, 0]
    [result] = read(ranges(0, *(signal(prn=prn, bits=bits) for prn, bits in enumerate(states, 1))))
    assert result.phase_m[0] == pytest.approx(1e8 * L1_M)
    assert (result.half_applied.tolist(), result.half_unknown.tolist()) == ([0, 1, 0, 0, 0], [0, 0, 1, 0, 0])
    assert (np.isnan(result.phase_m).tolist(), np.isnan(result.code_m).tolist()) == ([0, 0, 0, 1, 0], [0, 0, 0, 0, 1])


def test_the_added_half_cycle_lowers_the_phase_as_u_blox_does():
    def b1_less_b3(item):
        b1, b3 = np.searchsorted(item.key, [key("C092I"), key("C096I")])
        return (item.phase_m[b1] - item.phase_m[b3]) / item.wavelength_m[b1], item.half_applied[b1], item.lost[b1]

    before, after = map(b1_less_b3, epochs(log())[26:28])
    assert (before[1], after[1], after[2]) == (False, True, False)
    assert after[0] - before[0] == pytest.approx(-0.5, abs=0.05)


def test_rangecmp_phase_is_continuous_across_a_wrap():
    cycles = 14 * 2**23 + np.array([-700.25, -0.5, 699.25])
    items = read(ranges(1000 * at, compressed(code_m=one * L1_M + 90, adr=-one)) for at, one in enumerate(cycles))
    assert [item.phase_m[0] / L1_M for item in items] == pytest.approx(cycles, abs=1e-6)


@pytest.mark.parametrize(
    ("make", "history", "lost"),
    [
        (signal, [(0, 0.2), (1000, 1.2), (2000, 0.9), (3000, 1.9)], [1, 0, 1, 0]),
        (signal, [(0, 3e6), (1000, 3e6 + 1), (2000, float("nan"))], [1, 0, 1]),
        (compressed, [(0, 65_535.97), (1000, 65_535.97), (2000, 600)], [1, 0, 1]),
        (compressed, [(0, 0.01), (50, 0.06), (100, 0.11), (150, 0.16)], [1, 0, 0, 0]),
    ],
)
def test_lock_time(make, history, lost):
    assert [item.lost[0] for item in read(ranges(at_ms, make(lock_s=lock_s)) for at_ms, lock_s in history)] == lost


def test_a_zero_glonass_field_gives_way_to_a_known_channel():
    source = reader()
    source.set_channel(key("R011C") >> 5, 1)
    [result] = source.feed(ranges(0, compressed(1, 38), compressed(1, 39), compressed(1, 40, frequency=13)))
    assert result.channel.tolist() == [1, -7, 6]


def test_both_logs_and_both_antennas_give_one_epoch():
    items = read([ranges(0, signal(prn=2), kind=1), ranges(0, signal()), ranges(0, compressed())])
    assert ([item.key.tolist() for item in epochs(items)], notices(items)) == ([[key("G011C")]], ["second_antenna"])


def test_signals_that_msm_cannot_name_are_left_out():
    items = read(ranges(0, signal(), signal(1, 6, 40), signal(2, 0, 183), signal(7, 19, 5), signal(prn=0)))
    assert (len(epochs(items)[0].key), notices(items)) == (1, ["unknown_signal"])
    assert items[0].message.endswith(": GLONASS 3Q, GPS satellites beyond its numbers, L-band, QZSS 1Z")


def test_marktime_is_kept_for_rinex_on_gps_time():
    source = reader()
    source.keep_annotations()
    body = struct.pack("<i4dI", START_NS // WEEK_NS, week_s(START_NS) + 0.25, 1e-6, 0, -18, 0)
    mark, notice = source.feed(novatel(231, body) + novatel(616, body, time_status=20))
    assert (mark.gpst_ns - START_NS, notice.code) == (249_999_000, "untimed_mark")


def test_an_unknown_time_has_no_week():
    assert not read(ranges(0, signal(), time_status=20), None)[0].week_known


def test_a_log_shorter_than_its_count_is_said():
    assert notices(read(novatel(43, (2).to_bytes(4, "little") + signal()))) == ["malformed_message"]


def test_rangecmp5_alone_is_named_with_what_to_log():
    source = reader()
    [notice] = source.feed(novatel(2537, bytes(20))) + source.flush()
    assert notice.warning
    assert "not decoded: RANGECMP5. The ones to log are RANGEB, RANGECMPB" in notice.message
    with pytest.raises(FormatError, match="RANGECMP5, which is not read"):
        source.check_format()


def test_ephemerides_are_those_of_the_explorer_fork():
    assert kinds(ephemerides(log())) == {"G", "R", "E", "C", "J"}
    assert_same_ephemerides(ephemerides(log()), read_navigation(recording("vendors/novatel-oem7.nav.gz")))


def doubles(ephemeris, names):
    return b"".join(struct.pack("<d", getattr(ephemeris, name)) for name in names.split())


def week_s(gpst_ns):
    return gpst_ns % WEEK_NS // SECOND_NS


def lnav_log(number, prn, one, health=0):
    week = one.toe_gpst_ns // WEEK_NS
    body = struct.pack(
        "<Id5I2d", prn, 0, health, one.iode, one.iode, week, week, week_s(one.toe_gpst_ns), one.sqrt_a_sqrtm**2
    )
    body += doubles(one, f"delta_n_radps m0_rad eccentricity omega_rad {HARMONICS} i0_rad idot_radps omega0_rad")
    body += doubles(one, "omega_dot_radps") + struct.pack("<Id", one.iodc, week_s(one.toc_gpst_ns))
    body += doubles(one, "group_delay_s af0_s af1_sps af2_sps2") + struct.pack("<I2d", 1, 0, 2.8**2)
    return novatel(number, body + bytes(4 * (number != 7)))


@pytest.mark.parametrize(("letter", "number", "first_prn"), [("G", 7, 1), ("J", 1336, 193)])
def test_made_up_gpsephem_and_qzssephemeris(letter, number, first_prn):
    one = next(item for item in ephemerides(log()) if kinds([item]) == {letter})
    prn = one.satellite % 64 + first_prn
    assert read(lnav_log(number, prn, one)) == [replace(one, accuracy_index=1, l2_codes=0, l2p_data_off=False)]
    assert read(lnav_log(number, prn, one, health=64))[0].health
    assert read(lnav_log(number, prn, replace(one, crs_m=float("nan")))) == []


@pytest.mark.parametrize(
    ("kind", "number", "status", "health"), [("E", 1309, [2, 0, 0, 0, 0, 1, 0, 0], 257), ("Ef", 1310, [1, 1, 0, 0], 24)]
)
def test_made_up_galinavephemeris_and_galfnavephemeris(kind, number, status, health):
    one = next(item for item in ephemerides(log()) if kinds([item]) == {"E"})
    one = one if kind == "E" else replace(one, fnav=True, group_delay2_s=0)
    body = struct.pack("<I", one.satellite % 64 + 1) + bytes(status)
    body += struct.pack("<HBxII", one.iode, one.accuracy_index, week_s(one.toe_gpst_ns), week_s(one.toc_gpst_ns))
    body += doubles(one, "m0_rad delta_n_radps eccentricity sqrt_a_sqrtm i0_rad idot_radps omega0_rad omega_rad")
    body += doubles(one, f"omega_dot_radps {HARMONICS} af0_s af1_sps af2_sps2 group_delay_s")
    body += doubles(one, "group_delay2_s" * (kind == "E"))
    assert read(novatel(number, body, one.toe_gpst_ns + 600 * SECOND_NS)) == [replace(one, health=health)]


def test_galephemeris_with_both_messages_gives_both_clocks(tmp_path):
    data = recording("vendors/novatel-oem7.nov.gz")
    body = bytearray(data[data.index(b"\xaa\x44\x12\x1c\x62\x04") :][28:248])
    body[4], body[13] = 1, 2  # F/NAV was received, and E5a's health
    body[148:176] = body[176:180] + struct.pack("<3d", 2**-12, 2**-40, 0)
    now_ns = epochs(log())[0].gpst_ns
    fnav, inav = read(novatel(1122, body, now_ns))
    [theirs] = by_convbin(novatel(1122, body, now_ns), "nov", now_ns, tmp_path)
    assert inav in ephemerides(log())
    assert fnav == replace(inav, fnav=True, health=32, af0_s=2**-12, af1_sps=2**-40, group_delay2_s=0)
    assert (theirs.fnav, theirs.health, theirs.af0_s) == (True, 32, pytest.approx(2**-12))


@pytest.mark.parametrize(("letter", "number"), [("G", 25), ("J", 1331)])
def test_subframes_read_the_same_singly_and_in_threes(letter, number):
    data = recording("vendors/novatel-oem7.nov.gz")
    [gps] = read(data[:134], None)  # the log starts with a RAWEPHEM
    subframes = [data[at : at + 30] for at in (40, 70, 100)]
    if letter == "G":
        frames = [novatel(number, struct.pack("<3I", 0, 5, at) + one + bytes(6)) for at, one in enumerate(subframes, 1)]
    else:
        frames = [novatel(number, struct.pack("<3I", 197, 0, 0) + b"".join(subframes) + bytes(4))]
    assert read(frames, None) == [replace(gps, satellite=key(f"{letter}051C") >> 5)]

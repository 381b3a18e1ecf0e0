"""Swift SBP, against RTKLIB's Explorer fork."""

import struct
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from formats import test_novatel
from formats.compare import assert_same_ephemerides, assert_same_observations, ephemerides, kinds
from formats.made import RANGE_M, START_NS, epochs, key, msm, notices, read, reader, sbp, times_ms
from phasemend.formats.annotations import Mark, Setup
from phasemend.formats.errors import FormatError
from phasemend.formats.items import NewStation
from phasemend.formats.rinex.navigation import read_navigation
from phasemend.gnss.signals import LIGHT_MPS
from phasemend.gnss.time import MS_NS, SECOND_NS, WEEK_NS
from support import recording

WEEK, WEEK_MS = divmod(START_NS // MS_NS, 604_800_000)


def signal(prn=1, code=0, *, flags=15, lock=15):
    return struct.pack("<IiBhBBBBBB", int(RANGE_M * 50), 10**8, 64, -501, 128, 181, lock, flags, prn, code)


def obs(at_ms, *records, part=0, of=1, past_ns=0, **header):
    return sbp(0x4A, struct.pack("<IiHB", WEEK_MS + at_ms, past_ns, WEEK, of << 4 | part) + b"".join(records), **header)


@cache
def log():
    return read(recording("vendors/piksi-roundtrip.sbp.gz"), None)


def test_observations_read_as_the_explorer_fork_read_them():
    theirs = epochs(read(recording("vendors/piksi-roundtrip.obs.gz"), None))
    assert assert_same_observations(epochs(log()), theirs) == 47 * 45
    assert np.isfinite(epochs(log())[0].phase_m).all()  # GLONASS too, ahead of its ephemerides


def test_ephemerides_are_those_of_the_explorer_fork():
    assert kinds(ephemerides(log())) == {"G", "R", "E", "C"}
    theirs = read_navigation(recording("vendors/piksi-roundtrip.nav.gz"))
    # The fork fills fields that SBP lacks with others, and leaves BeiDou's issue number beyond its five bits.
    unstated = {"G": {"l2_codes": 0, "l2p_data_off": False}, "R": {"age_days": 0}, "Ef": {"fnav": False}}
    theirs = [replace(one, **unstated.get(kinds([one]).pop()) or {"iodc": one.iodc % 32}) for one in theirs]
    assert_same_ephemerides(ephemerides(log()), theirs, rel=1e-7)


@pytest.mark.parametrize(("kind", "number", "real"), [("G", 0x86, "d"), ("J", 0x8E, "f"), ("Ef", 0x8D, "f")])
def test_made_up_ephemerides_that_the_log_lacks(kind, number, real):
    one = next(item for item in ephemerides(test_novatel.log()) if kinds([item]) == {kind[0]})
    one = replace(one, fnav=kind == "Ef", l2_codes=0, l2p_data_off=False, long_fit=False)

    def pack(code, names):
        return b"".join(struct.pack(f"<{code}", getattr(one, name)) for name in names.split())

    def time(gpst_ns):
        return struct.pack("<IH", gpst_ns % WEEK_NS // SECOND_NS, gpst_ns // WEEK_NS)

    body = bytes([one.satellite % 64 + (193 if kind == "J" else 1), 0]) + time(one.toe_gpst_ns)
    body += struct.pack(f"<{real}IBB", 3.12, 7200, 1, one.health)
    body += pack(real, f"group_delay_s {'group_delay2_s' * one.fnav} crs_m crc_m cuc_rad cus_rad cic_rad cis_rad")
    body += pack("d", "delta_n_radps m0_rad eccentricity sqrt_a_sqrtm omega0_rad omega_dot_radps omega_rad i0_rad")
    body += pack("d", "idot_radps") + pack("d" if one.fnav else real, "af0_s af1_sps") + pack(real, "af2_sps2")
    body += time(one.toc_gpst_ns) + pack("H" if one.fnav else "B", "iode") + pack("H", "iodc") + b"\1" * one.fnav
    assert read(sbp(number, body)) == [replace(one, accuracy_index=107 if one.fnav else 1)]


def test_signals_are_named_and_the_rest_said():
    kept = {
        "G015Q": (1, 10),
        "G011L": (1, 57),
        "S315I": (131, 41),
        "E025Q": (2, 27),
        "J032L": (195, 36),
        "C305P": (30, 48),
    }
    items = read(obs(0, *(signal(*one) for one in [*kept.values(), (30, 51), (1, 59)])))
    assert epochs(items)[0].key.tolist() == sorted(map(key, kept))
    assert items[0].message.endswith(": BeiDou 7P, code 59")


def test_the_flags():
    [result] = read(obs(0, *(signal(prn, flags=flags) for prn, flags in enumerate([15, 14, 13, 11, 7, 0, 143], 1))))
    absent = np.isnan([result.code_m, result.phase_m, result.rate_mps]).nonzero()[1]
    assert (len(result.key), absent.tolist(), result.half_unknown.nonzero()[0].tolist()) == (6, [1, 2, 4], [3])
    in_cycles = np.array([result.phase_m[0], -result.rate_mps[0]]) / result.wavelength_m[0]
    assert (*in_cycles, result.cn0_dbhz[0]) == pytest.approx((1e8 + 0.25, -500.5, 45.25), abs=1e-6)


def test_lock_time():
    frames = [obs(1000 * at, signal(lock=lock)) for at, lock in enumerate([15, 15, 5, 6, 7, 7, 0])]
    assert [item.lost[0] for item in read(frames)] == [1, 0, 1, 0, 0, 0, 1]


def test_an_epoch_goes_out_with_its_last_part_or_at_the_timeout():
    source = reader()
    assert source.feed(obs(0, signal(1), of=2)) == []
    assert len(source.feed(obs(0, signal(2), part=1, of=2))[0].key) == 2
    assert source.feed(obs(1000, signal(1), of=2), 1.0) == []
    items = source.poll(source.deadline_s)
    assert (times_ms(items), notices(items)) == ([1000], ["incomplete_epoch"])
    assert source.feed(obs(1000, signal(2), part=1, of=2)) == []
    assert times_ms(source.feed(obs(2000, signal(1), of=2) + obs(3000, signal(2), part=1, of=2))) == [2000, 3000]


def test_a_tag_between_milliseconds_moves_with_its_ranges():
    [result] = read(obs(0, signal(), past_ns=1000))
    assert (result.gpst_ns, result.code_m[0]) == (START_NS, pytest.approx(RANGE_M - LIGHT_MPS * 1e-6, abs=1e-6))


def test_a_bases_forwarded_observations_are_left_out():
    items = read(obs(1000 * at, signal(prn), sender=sender) for at in range(3) for prn, sender in ((9, 0), (1, 7)))
    assert [item.key[0] for item in epochs(items)] == [key("G091C")] + [key("G011C")] * 3
    assert (type(items[1]), notices(items)) == (NewStation, ["other_sender"])


def test_another_receiver_takes_over_once_the_first_is_silent():
    items = read([obs(0, signal(), sender=7), *(obs(100 * at, signal(), sender=8) for at in range(1, 102))])
    assert (times_ms(items), sum(isinstance(item, NewStation) for item in items)) == ([0, 10_000, 10_100], 1)


def test_events_and_the_position_are_kept_for_rinex():
    source = reader()
    source.keep_annotations()
    good, untimed = (sbp(0x101, struct.pack("<HIiBB", WEEK, WEEK_MS, -40, flags, 0)) for flags in (2, 1))
    positions = [sbp(0x48, struct.pack("<3d", x_m, 2e6, 3e6), sender=sender) for x_m, sender in ((1e6, 7), (0, 0))]
    *kept, notice = source.feed(good + b"".join(positions) + untimed)
    assert (kept, notice.code) == ([Mark(START_NS - 40), Setup(antenna_ecef_m=(1e6, 2e6, 3e6))], "untimed_mark")


def test_the_old_observation_message_is_named():
    source = reader()
    source.feed(sbp(0x49, bytes(7)))
    with pytest.raises(FormatError, match="MSG_OBS_DEP_C, which is not read"):
        source.check_format()


def test_the_letter_u_in_text_holds_up_nothing():
    source = reader()
    assert times_ms(source.feed(b"$PUBX,00,UTC*33\r\nU\0\0\0\0\0\0\0" + msm())) == [0]
    assert (source.counts.frames, source.counts.bad_checksums) == (1, 0)

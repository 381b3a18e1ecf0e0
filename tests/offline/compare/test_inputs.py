"""From two logs to what the engine is given."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from formats import made
from formats.compare import explorer
from offline.compare.field import BASE, ROVER, log, place, samples, stated
from phasemend.errors import UserError
from phasemend.formats.options import InputOptions
from phasemend.gnss.signals import System
from phasemend.gnss.time import SECOND_NS
from phasemend.offline.compare.base import place_base
from phasemend.offline.compare.engine_settings import Own, choose_settings, read_own
from phasemend.offline.compare.logs import Log, survey
from phasemend.offline.compare.pairing import navigation_of, pair
from phasemend.offline.compare.rinex_spool import spool
from phasemend.offline.compare.starts import plan_starts
from phasemend.offline.compare.treatments import as_engines_decode, spool_untreated
from phasemend.repair.options import RepairOptions
from support import ROOT

EPHEMERIDES = [one for sample in samples(ROVER) for one in sample.ephemerides]
NAVIGATION = navigation_of(EPHEMERIDES)


@pytest.fixture
def surveyed(tmp_path):
    def look(data):
        (tmp_path / "log").write_bytes(data)
        return survey(Log(tmp_path / "log", InputOptions(), ROVER.start_gpst_ns))

    return look


def moved(position_m, by_m):
    return position_m[0] + by_m, *position_m[1:]


def test_bands_and_systems_are_those_that_both_logs_have_orbits_for(surveyed):
    rover, base = surveyed(log(ROVER)), surveyed(log(replace(BASE, signals="G1C G5Q E1C E7Q C2I")))
    pairing = pair(rover, base, NAVIGATION)
    assert (pairing.systems, pairing.frequencies, pairing.warnings) == ([System.GPS, System.GALILEO], [0, 1], [])
    pairing = pair(rover, base, navigation_of(one for one in EPHEMERIDES if one.satellite >> 6 == System.GPS))
    assert (pairing.systems, pairing.frequencies) == ([System.GPS], [0])
    assert "no ephemerides for Galileo" in pairing.warnings[0]
    with pytest.raises(UserError, match=r"ephemerides for 0 of the \d+ satellites"):
        pair(rover, base, navigation_of([]))
    with pytest.raises(UserError, match="phase in common"):
        pair(rover, surveyed(log(replace(BASE, signals="C2I G2L"))), NAVIGATION)
    with pytest.raises(UserError, match="overlap by only 10 s"):
        pair(rover, surveyed(log(replace(BASE, duration_s=10))), NAVIGATION)


def test_a_base_that_loses_messages_is_noticed(surveyed):
    whole, partial = samples(BASE), samples(replace(BASE, signals="G1C G2L"))
    data = b"".join((whole if at % 2 else partial)[at].rtcm() for at in range(len(whole)))
    assert "50% of the base's epochs lack" in pair(surveyed(log(ROVER)), surveyed(data), NAVIGATION).warnings[0]


def test_untreated_rinex_loses_lock_only_where_it_is_flagged(tmp_path):
    """Repair trusts no gap in RINEX. To hold the untreated data to that would overstate the gain."""
    epochs = [sample.epoch for sample in samples(BASE)[1:8]]
    epochs[2] = replace(epochs[2], phase_m=np.full_like(epochs[2].phase_m, np.nan))
    epochs[5] = replace(epochs[5], lost=np.ones_like(epochs[5].lost))
    spool(epochs, tmp_path / "body").write(tmp_path / "log")
    spool_untreated(Log(tmp_path / "log", InputOptions()), 0, 1 << 62, tmp_path / "body").write(tmp_path / "out")
    blocks = (tmp_path / "out").read_text().split("\n>")[1:]
    assert [block.splitlines()[1][33] for block in blocks] == list("     1 ")


def test_a_half_cycle_that_the_receiver_applies_is_a_slip_to_the_untreated_engine():
    epochs = [sample.epoch for sample in samples(BASE)[1:5]]
    epochs[2:] = [replace(epoch, half_applied=np.ones_like(epoch.lost)) for epoch in epochs[2:]]
    assert [bool(epoch.lost[0]) for epoch in as_engines_decode(epochs)] == [False, False, True, False]


def test_of_two_stations_the_one_that_covers_more_is_used(surveyed):
    other = replace(BASE, latitude_deg=47.05)
    first, second = (b"".join(one.rtcm() for one in part) for part in (samples(other)[:20], samples(BASE)[20:]))
    pairing = pair(surveyed(log(ROVER)), surveyed(stated(place(other)) + first + stated(place()) + second), NAVIGATION)
    assert pairing.times_ns[0] == BASE.start_gpst_ns + 20 * SECOND_NS
    assert "station changes" in pairing.warnings[0]
    assert place_base(pairing.station, None, None, NAVIGATION).position_ecef_m == pytest.approx(place(), abs=1e-3)


def test_the_base_is_where_the_first_believable_source_puts_it(surveyed):
    (station,) = surveyed(stated(moved(place(), 5000)) + log(BASE)).stretches
    near = moved(place(), 3)
    assert place_base(station, None, near, NAVIGATION).source == "engine-config"
    by_header, by_codes = (place_base(station, header, None, NAVIGATION) for header in (near, None))
    assert (by_header.source, by_header.position_ecef_m) == ("header", near)
    assert (by_codes.source, by_codes.moves) == ("codes", False)
    assert math.dist(by_codes.position_ecef_m, place()) < 15
    assert "1005 or 1006 is" in by_codes.warnings[0]
    with pytest.raises(UserError, match="its codes give none"):
        place_base(replace(station, positions=[]), None, None, navigation_of([]))


def test_a_base_that_moves_is_noticed(surveyed):
    (station,) = surveyed(log(replace(BASE, motion="car"))).stretches
    assert "swapped" in place_base(station, None, None, NAVIGATION).warnings[0]


def test_a_span_of_a_spool_is_in_order_of_time(tmp_path):
    epochs = [sample.epoch for sample in samples(BASE)[:10]]
    times_ns = [epoch.gpst_ns for epoch in epochs]
    spool([epochs[5], *epochs], tmp_path / "body").span(times_ns[3], times_ns[6]).write(tmp_path / "cut")
    assert [epoch.gpst_ns for epoch in made.epochs(made.read((tmp_path / "cut").read_bytes()))] == times_ns[3:7]


@pytest.mark.parametrize(
    ("span_s", "count", "window_s"), [(40, 8, 40), (300, 8, 150), (813, 9, 300), (86_400, 32, 300)]
)
def test_starts_suit_the_log(span_s, count, window_s):
    starts = plan_starts(np.arange(span_s + 1) * SECOND_NS)
    assert (len(starts.windows), starts.window_s) == (count, window_s)
    assert min(map(len, starts.windows)) >= window_s / 2


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([0.1, 1, 30, 5000]), min_size=1, max_size=200), st.none() | st.integers(2, 50))
def test_every_start_has_epochs_however_patchy_the_log(steps_s, count):
    times_ns = (np.cumsum([0, *steps_s]) * SECOND_NS).astype(np.int64)
    starts = plan_starts(times_ns, None, count)
    assert all(0 <= window.start < window.stop <= len(times_ns) for window in starts.windows)
    assert 1 <= starts.independent <= len(starts.windows) == len(set(starts.windows))


def own_settings(folder, text):
    explorer()
    (folder / "rtk.conf").write_text(text)
    return read_own(folder / "rtk.conf", folder)


def test_the_users_settings_rule_but_for_outputs(tmp_path, surveyed):
    text = (ROOT / "config" / "engines" / "rtklib-explorer.conf").read_text()
    text += "pos2-aroutcnt=5\npos2-armode=1\npos1-soltype=combined\npos2-typo=1\nout-solformat=nmea\n"
    own = own_settings(tmp_path, text)
    pairing = pair(surveyed(log(ROVER)), surveyed(log(BASE)), NAVIGATION)
    base = place_base(pairing.station, None, own.base_position, NAVIGATION)
    found, warnings = choose_settings(pairing, base, RepairOptions(), own)
    assert (found["pos2-armode"], found["pos1-navsys"], found["ant2-postype"]) == ("continuous", "45", "xyz")
    assert not [name for name in found if name.startswith(("out", "inp", "pos1-soltype"))]
    assert ["pos2-typo" in own.warnings[0], "forward" in own.warnings[1], "aroutcnt=5" in warnings[0]] == [True] * 3
    fast = replace(pairing, times_ns=np.arange(100) * SECOND_NS // 5)
    assert choose_settings(fast, base, RepairOptions(), Own())[0]["pos2-aroutcnt"] == "600"


def test_the_users_base_position_is_taken(tmp_path):
    own = own_settings(tmp_path, "ant2-postype=llh\nant2-pos1=47.001\nant2-pos2=8\nant2-pos3=450\n")
    assert own.base_position == pytest.approx(place(), abs=0.01)
    assert own_settings(tmp_path, "ant2-postype=llh\nant2-pos1=90\nant2-pos3=-6335367.6\n").base_position is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("\npos1-elmask=high", "line 2: pos1-elmask must be a number"),
        ("pos1-frequency=l7", "must be one of l1, l1"),
        ("pos1-posmode=single", "must be one of kinematic"),
        ("pos2-armode=0", "not 'off'"),
        ("file-rcvantfile=absent.atx", "isn't there"),
        ("pos1-exclsats=" + "G01 " * 100, "longer than"),
        ("[repair]\nmax_gap_s = 1", "no RTKLIB processing settings"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, text, words):
    with pytest.raises(UserError, match=words):
        own_settings(tmp_path, text)

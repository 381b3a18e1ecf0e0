"""Broadcast orbits against RTKLIB's, each side reading the same real navigation file with its own parser."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

from formats.compare import explorer
from phasemend.formats.rinex.navigation import read_navigation
from phasemend.gnss.ephemeris import GlonassEphemeris
from phasemend.gnss.signals import LIGHT_MPS, satellite_name
from phasemend.gnss.time import MS_NS, SECOND_NS, WEEK_NS
from phasemend.orbits.elements import satellite_state
from support import recording

FILES = ["static-mosaic/base.nav.gz", "vendors/rinex4.nav.gz", "vendors/novatel-oem7.nav.gz"]
HALF_STEP_NS = 50 * MS_NS


def kind_of(ephemeris):
    """BeiDou's GEO satellites are told by number here, as RTKLIB tells them."""
    name = satellite_name(ephemeris.satellite)
    return "GEO" if name[0] == "C" and not 5 < int(name[1:]) < 59 else name[0]


def their_time(gpst_ns):
    return explorer().gpst2time(gpst_ns // WEEK_NS, gpst_ns % WEEK_NS / SECOND_NS)


def issue_of(satellite, toe, clock_s, clock_sps):
    """The clock tells Galileo's I/NAV from its F/NAV."""
    return satellite, toe.time, f"{clock_s:.10e} {clock_sps:.10e}"


@cache
def paired(name):
    """RTKLIB's store, which owns its records, and each of our ephemerides with the record of the same issue."""
    rtk, data = explorer(), recording(name)
    store = rtk.nav_t()
    with TemporaryDirectory() as folder:
        Path(folder, "file.nav").write_bytes(data)
        assert rtk.readrnx(str(Path(folder, "file.nav")), 1, "", rtk.obs_t(), store, rtk.sta_t()) == 1
    kepler, glonass = [store.eph[at] for at in range(store.n)], [store.geph[at] for at in range(store.ng)]
    theirs = {issue_of(one.sat, one.toe, one.f0, one.f1): one for one in kepler}
    theirs |= {issue_of(one.sat, one.toe, one.taun, one.gamn): one for one in glonass}
    ours, pairs = read_navigation(data), []
    for one in ours:
        clock = (one.tau_s, one.gamma) if isinstance(one, GlonassEphemeris) else (one.af0_s, one.af1_sps)
        issue = issue_of(rtk.satid2no(satellite_name(one.satellite)), their_time(one.toe_gpst_ns), *clock)
        if issue in theirs:  # RTKLIB leaves out a few records
            pairs.append((one, theirs[issue]))
    assert len(pairs) > 0.95 * len(ours)
    return store, pairs


def their_state_m(record, gpst_ns):
    """Position, then clock."""
    rtk = explorer()
    position_m, clock_s, variance = rtk.Arr1Ddouble(3), rtk.Arr1Ddouble(1), rtk.Arr1Ddouble(1)
    orbit = rtk.geph2pos if isinstance(record, rtk.geph_t) else rtk.eph2pos
    orbit(their_time(gpst_ns), record, position_m, clock_s, variance)
    return np.array([*position_m, clock_s[0] * LIGHT_MPS])


@pytest.mark.parametrize("kind", ["G", "R", "E", "C", "GEO", "J"])
@pytest.mark.parametrize("name", FILES)
def test_position_velocity_and_clock_agree_with_rtklib(name, kind):
    pairs = [pair for pair in paired(name)[1] if kind_of(pair[0]) == kind]
    assert pairs
    for ours, theirs in pairs:
        for age_s in (-1790, -431, 0, 17, 1790) if kind == "R" else (-7200, -431, 0, 17, 14_000):
            gpst_ns = ours.toe_gpst_ns + age_s * SECOND_NS
            state, where = satellite_state(ours, gpst_ns), (satellite_name(ours.satellite), age_s)
            before_m, now_m, after_m = (their_state_m(theirs, gpst_ns + at * HALF_STEP_NS) for at in (-1, 0, 1))
            rate_mps = (after_m - before_m) / (2 * HALF_STEP_NS / SECOND_NS)
            assert np.linalg.norm(state.position_ecef_m - now_m[:3]) < 0.01, where
            assert np.linalg.norm(state.velocity_ecef_mps - rate_mps[:3]) < 0.005, where
            assert state.clock_s * LIGHT_MPS == pytest.approx(now_m[3], abs=0.001), where
            assert state.clock_sps * LIGHT_MPS == pytest.approx(rate_mps[3], abs=1e-5), where

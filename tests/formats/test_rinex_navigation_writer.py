"""What is written reads back the same, here and in RTKLIB."""

from dataclasses import asdict, replace

import pytest

from formats.compare import explorer
from phasemend.formats.rinex.navigation import read_navigation
from phasemend.formats.rinex.navigation_writer import write_navigation
from phasemend.gnss.ephemeris import KeplerEphemeris
from phasemend.gnss.signals import System
from phasemend.gnss.time import SECOND_NS
from phasemend.simulate.receiver import simulate
from phasemend.simulate.scenario import Scenario
from support import recording

SIMULATED = next(simulate(Scenario())).ephemerides
GPS_ORIGIN_UNIX_S = 315_964_800


def assert_reads_back(ephemerides):
    for before, after in zip(ephemerides, read_navigation(write_navigation(ephemerides)), strict=True):
        for name, value in asdict(before).items():
            assert getattr(after, name) == (
                pytest.approx(value, rel=1e-11) if isinstance(value, float | tuple) else value
            ), name


@pytest.mark.parametrize("name", ["static-mosaic/base.nav.gz", "moving-no-doppler/rover.nav.gz"])
def test_real_ephemerides_read_back(name):
    assert_reads_back(read_navigation(recording(name)))


@pytest.mark.parametrize(("system", "indices"), [(System.GPS, range(16)), (System.GALILEO, [*range(126), 255])])
def test_every_accuracy_reads_back(system, indices):
    one = read_navigation(write_navigation(one for one in SIMULATED if one.satellite >> 6 == system))[0]
    assert_reads_back([replace(one, accuracy_index=index) for index in indices])


def test_rtklib_reads_the_same_times_and_orbits(tmp_path):
    rtk = explorer()
    (path := tmp_path / "orbits.nav").write_bytes(write_navigation(SIMULATED))
    nav = rtk.nav_t()
    assert rtk.readrnx(str(path), 1, "", rtk.obs_t(), nav, rtk.sta_t()) == 1
    theirs = [(nav.eph[at].toe.time, nav.eph[at].M0) for at in range(nav.n)]
    theirs += [(nav.geph[at].toe.time, nav.geph[at].pos[0]) for at in range(nav.ng)]
    ours = sorted(SIMULATED, key=lambda one: not isinstance(one, KeplerEphemeris))
    assert {one.satellite >> 6 for one in ours} == {System.GPS, System.GLONASS, System.GALILEO, System.BEIDOU}
    for one, (toe_s, value) in zip(ours, theirs, strict=True):
        assert toe_s - GPS_ORIGIN_UNIX_S == one.toe_gpst_ns // SECOND_NS
        assert value == pytest.approx(one.m0_rad if isinstance(one, KeplerEphemeris) else one.position_ecef_m[0])

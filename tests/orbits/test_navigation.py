"""Which ephemeris serves a satellite at a time."""

from dataclasses import replace

import numpy as np
import pytest

from orbits.made import ephemeris_of, first_sample
from phasemend.gnss.time import SECOND_NS, WEEK_NS
from phasemend.orbits.elements import satellite_state
from phasemend.orbits.navigation import Navigation
from phasemend.orbits.sky import DOUBT, RANGE, TRUSTED_DOUBT_MPS, Sky, empty_views

HOUR_NS = 3600 * SECOND_NS
GPS, GLONASS = ephemeris_of("G"), ephemeris_of("R")


def holding(*ephemerides, live=False):
    navigation = Navigation()
    for ephemeris in ephemerides:
        navigation.add(ephemeris, live=live)
    return navigation


def issues(count):
    return [replace(GPS, toe_gpst_ns=GPS.toe_gpst_ns + 2 * at * HOUR_NS, iode=at) for at in range(count)]


@pytest.mark.parametrize(("hours", "iode"), [(-3, 0), (0.9, 0), (1.1, 1), (3.5, 2), (7, 2)])
def test_the_nearest_in_time_is_chosen_whatever_the_order_of_arrival(hours, iode):
    for order in (issues(3), issues(3)[::-1]):
        assert holding(*order).select(GPS.satellite, GPS.toe_gpst_ns + round(hours * HOUR_NS)).iode == iode


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(("system", "hours"), [("G", 4), ("E", 4), ("C", 4), ("R", 1)])
def test_an_ephemeris_serves_only_up_to_its_age_limit(system, hours, side):
    one = ephemeris_of(system)
    limit_ns = one.toe_gpst_ns + side * hours * HOUR_NS
    assert holding(one).select(one.satellite, limit_ns) == one
    assert holding(one).select(one.satellite, limit_ns + side * SECOND_NS) is None


def test_the_week_counts_only_when_it_is_known():
    week_ns = GPS.toe_gpst_ns % WEEK_NS
    assert holding(GPS).select(GPS.satellite, week_ns, week_known=False) == GPS
    assert holding(GPS).select(GPS.satellite, GPS.toe_gpst_ns + WEEK_NS, week_known=True) is None


@pytest.mark.parametrize(
    "broken",
    [replace(GPS, sqrt_a_sqrtm=0), replace(GPS, eccentricity=0.9), replace(GLONASS, position_ecef_m=(0, 0, 0))],
)
def test_what_is_no_orbit_is_refused(broken):
    assert holding(broken).select(broken.satellite, broken.toe_gpst_ns) is None


def test_a_file_is_kept_whole_and_a_live_source_is_not():
    first, *_, last = day = issues(12)
    assert holding(*day).select(GPS.satellite, first.toe_gpst_ns) == first
    assert holding(*day, live=True).select(GPS.satellite, first.toe_gpst_ns) is None
    assert holding(*day, live=True).select(GPS.satellite, last.toe_gpst_ns) == last


def test_a_repeat_is_no_change_but_news_of_health_is():
    navigation = holding(GPS, live=True)
    version = navigation.version
    navigation.add(replace(GPS), live=True)
    assert navigation.version == version
    navigation.add(replace(GPS, health=1), live=True)
    assert navigation.version > version
    assert navigation.select(GPS.satellite, GPS.toe_gpst_ns).health == 1


def test_what_a_source_learns_later_is_seen():
    source = Navigation()
    navigation = Navigation([source])
    version = navigation.version
    source.add(GLONASS, live=True)
    assert navigation.version > version
    assert navigation.select(GLONASS.satellite, GLONASS.toe_gpst_ns) == GLONASS
    assert navigation.channels() == {GLONASS.satellite: GLONASS.channel}


def test_a_borrowed_ephemeris_serves_only_for_want_of_another():
    own, _, borrowed = issues(3)
    navigation = holding(own)
    navigation.set_borrowed({GPS.satellite: borrowed})
    assert navigation.select(GPS.satellite, own.toe_gpst_ns + 3 * HOUR_NS) == own
    assert navigation.select(GPS.satellite, own.toe_gpst_ns + 5 * HOUR_NS) == borrowed
    assert navigation.select(GPS.satellite, own.toe_gpst_ns + 9 * HOUR_NS) is None


def view(sky, gpst_ns):
    satellites, views = np.array([GPS.satellite]), empty_views()
    antenna_m = first_sample().truth.position_ecef_m.copy()
    sky.select(satellites, gpst_ns, True)
    sky.settle(antenna_m)
    sky.look(satellites, gpst_ns, 0, antenna_m, views)
    return views[GPS.satellite]


def test_an_unhealthy_satellite_keeps_its_orbit_but_is_not_trusted():
    healthy, unhealthy = (view(Sky(holding(replace(GPS, health=bits))), GPS.toe_gpst_ns) for bits in (0, 63))
    assert unhealthy[RANGE] == healthy[RANGE]
    assert healthy[DOUBT] < TRUSTED_DOUBT_MPS < unhealthy[DOUBT]


def test_a_satellite_loses_its_orbit_when_its_ephemeris_grows_old():
    sky = Sky(holding(GPS))
    assert np.isfinite(view(sky, GPS.toe_gpst_ns)[RANGE])
    assert np.isnan(view(sky, GPS.toe_gpst_ns + 5 * HOUR_NS)[RANGE])


@pytest.mark.parametrize("system", "GREC")
def test_an_orbit_runs_on_across_the_end_of_the_week(system):
    end_ns = (GPS.toe_gpst_ns // WEEK_NS + 1) * WEEK_NS
    one = replace(ephemeris_of(system), toe_gpst_ns=end_ns - 600 * SECOND_NS)
    if system != "R":
        one = replace(one, toc_gpst_ns=one.toe_gpst_ns)
    before, after = (satellite_state(one, end_ns + side * SECOND_NS // 2) for side in (-1, 1))
    mean_mps = (before.velocity_ecef_mps + after.velocity_ecef_mps) / 2
    np.testing.assert_allclose(after.position_ecef_m - before.position_ecef_m, mean_mps, atol=0.001)
    assert after.clock_s - before.clock_s == pytest.approx(before.clock_sps, abs=1e-13)

import math
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from orbits.made import ecef_m, ephemeris_of
from phasemend.gnss.time import DAY_NS, from_calendar
from phasemend.orbits.navigation import Navigation
from phasemend.orbits.sky import RANGE, Sky, empty_views


def delay_m(latitude_deg, height_m, day_of_year, elevation_deg):
    """What the troposphere adds to the range of a satellite that hangs still in the north."""
    antenna_m, gpst_ns = ecef_m(latitude_deg, 0, height_m), from_calendar(datetime(2020, 12, 31))
    gpst_ns += round(day_of_year * DAY_NS)
    angle_rad = math.radians(latitude_deg + 90 - elevation_deg)
    position_m = antenna_m + 2.1e7 * np.array([math.cos(angle_rad), 0, math.sin(angle_rad)])
    ephemeris = replace(
        ephemeris_of("R"), toe_gpst_ns=gpst_ns, position_ecef_m=tuple(position_m), velocity_ecef_mps=(0, 0, 0)
    )
    navigation, satellites = Navigation(), np.array([ephemeris.satellite])
    navigation.add(ephemeris, live=False)
    sky, vacuum, air = Sky(navigation), empty_views(), empty_views()
    sky.select(satellites, gpst_ns, True)
    sky.look(satellites, gpst_ns, 0, antenna_m, vacuum)
    sky.settle(antenna_m)
    sky.look(satellites, gpst_ns, 0, antenna_m, air)
    return (air - vacuum)[ephemeris.satellite, RANGE]


@pytest.mark.parametrize(
    ("latitude_deg", "height_m", "day_of_year", "elevation_deg", "published_m"),
    [
        # From tunb3m_.txt, the test output in the University of New Brunswick's UNB3m_pack.
        (0, 0, 1, 90, 2.586),
        (0, 1000, 201, 30, 4.470),
        (30, 0, 1, 30, 4.921),
        (30, 0, 201, 30, 5.129),
        (30, 500, 101, 60, 2.687),
        (60, 0, 201, 90, 2.435),
        (60, 1000, 301, 30, 4.139),
        (90, 0, 1, 60, 2.676),
        (90, 500, 201, 30, 4.493),
        # From libswiftnav's check_troposphere.c, which computed them with that pack's UNB3M.f.
        (40, 1300, 32.5, 45, 2.8567),
        (-10, 0, 180.5, 20, 7.4942),
        (75, 0, 50.5, 10, 12.9004),
    ],
)
def test_slant_delay_is_unb3m(latitude_deg, height_m, day_of_year, elevation_deg, published_m):
    """The season may be a day out, since leap years are averaged."""
    assert delay_m(latitude_deg, height_m, day_of_year, elevation_deg) == pytest.approx(published_m, abs=0.002)


def test_the_south_has_its_seasons_half_a_year_later():
    assert delay_m(-45, 0, 20 + 365.25 / 2, 15) == pytest.approx(delay_m(45, 0, 20, 15), abs=0.001)
    assert delay_m(-45, 0, 20, 15) > delay_m(45, 0, 20, 15) + 0.1


def test_the_delay_grows_and_stays_bounded_down_to_the_horizon_and_below():
    delays_m = [delay_m(47, 450, 180, elevation_deg) for elevation_deg in (90, 30, 10, 5, 3, 1.6, 1.4, 0, -1)]
    assert (np.diff(delays_m) > 0).all()
    assert delays_m[-1] < delay_m(47, 450, 180, -5) < 200


@pytest.mark.parametrize("height_m", [-5000, 12_000, 100_000])
def test_any_height_gives_a_plausible_delay(height_m):
    assert 0 <= delay_m(47, height_m, 180, 90) < 3

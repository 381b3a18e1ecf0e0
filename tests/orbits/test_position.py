"""The code position, against the simulator, whose orbit code is its own."""

from dataclasses import replace

import numpy as np
import pytest

from orbits.made import first_sample
from phasemend.gnss.signals import LIGHT_MPS, System
from phasemend.orbits.navigation import Navigation
from phasemend.orbits.position import locate
from phasemend.orbits.sky import Sky

SAMPLE = first_sample()
SATELLITE = SAMPLE.epoch.key >> 5
SATELLITES = np.unique(SATELLITE)
NEAR_M = 30  # the first fix models neither the troposphere nor the ionosphere


def fix(sample=SAMPLE, *, error_m=0.0, ephemerides=None, start_m=None):
    navigation = Navigation()
    for ephemeris in sample.ephemerides if ephemerides is None else ephemerides:
        navigation.add(ephemeris, live=False)
    sky, epoch = Sky(navigation), replace(sample.epoch, code_m=sample.epoch.code_m + error_m)
    sky.select(np.unique(epoch.key >> 5), epoch.gpst_ns, True)
    return locate(sky, epoch, start_m, 0.0)


def miss_m(found, sample=SAMPLE):
    return np.linalg.norm(found[0] - sample.truth.position_ecef_m)


@pytest.mark.parametrize(("latitude_deg", "longitude_deg"), [(47, 8), (-34, 151), (0, -78), (89, 0)])
def test_the_antenna_is_found_from_the_centre_of_the_earth(latitude_deg, longitude_deg):
    sample = first_sample(latitude_deg=latitude_deg, longitude_deg=longitude_deg)
    found = fix(sample)
    assert miss_m(found, sample) < NEAR_M
    assert found[1] == pytest.approx(sample.truth.clock_m, abs=NEAR_M)


def test_a_start_on_the_far_side_of_the_earth_does_no_harm():
    assert miss_m(fix(start_m=-SAMPLE.truth.position_ecef_m)) < NEAR_M


def test_one_system_is_enough():
    sample = first_sample(signals="G1C")
    assert miss_m(fix(sample), sample) < NEAR_M


@pytest.mark.parametrize("error_m", [150, 5000, -LIGHT_MPS / 1000])
@pytest.mark.parametrize("count", [1, 3])
def test_wild_codes_are_outvoted(count, error_m):
    wild = np.isin(SATELLITE, SATELLITES[2::9][:count])
    assert miss_m(fix(error_m=wild * error_m)) < NEAR_M


def test_each_system_may_have_a_clock_of_its_own():
    assert miss_m(fix(error_m=(SATELLITE >> 6 == System.GLONASS) * 200.0)) < NEAR_M


def test_four_satellites_are_too_few():
    assert fix(ephemerides=SAMPLE.ephemerides[:4]) is None
    assert fix(error_m=np.where(np.isin(SATELLITE, SATELLITES[:4]), 0, np.nan)) is None


def test_unhealthy_satellites_have_no_vote_even_as_a_majority():
    sound = SATELLITES[::3]
    ephemerides = [replace(one, health=int(one.satellite not in sound)) for one in SAMPLE.ephemerides]
    error_m = np.where(np.isin(SATELLITE, sound), 0, 1000.0 * (SATELLITE % 7 + 1))
    assert miss_m(fix(error_m=error_m, ephemerides=ephemerides)) < NEAR_M


def test_codes_that_agree_on_nothing_give_no_position():
    assert fix(error_m=np.random.default_rng(0).normal(0, 20_000, len(SATELLITE))) is None

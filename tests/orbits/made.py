"""Made-up places and satellites."""

import math
from functools import cache

import numpy as np

from phasemend.gnss.signals import satellite_name
from phasemend.simulate.receiver import simulate
from phasemend.simulate.scenario import Scenario

EQUATOR_M, POLE_M = 6_378_137.0, 6_356_752.314245  # WGS 84


def ecef_m(latitude_deg, longitude_deg, height_m):
    latitude, longitude = math.radians(latitude_deg), math.radians(longitude_deg)
    normal_m = EQUATOR_M**2 / math.hypot(EQUATOR_M * math.cos(latitude), POLE_M * math.sin(latitude))
    axis_m = (normal_m + height_m) * math.cos(latitude)
    z_m = (normal_m * (POLE_M / EQUATOR_M) ** 2 + height_m) * math.sin(latitude)
    return np.array([axis_m * math.cos(longitude), axis_m * math.sin(longitude), z_m])


@cache
def first_sample(**scenario):
    """It carries the ephemeris of every satellite in view."""
    return next(simulate(Scenario(duration_s=1, **scenario)))


def ephemeris_of(system_letter):
    return next(one for one in first_sample().ephemerides if satellite_name(one.satellite)[0] == system_letter)

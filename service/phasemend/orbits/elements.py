"""An ephemeris as the orbit kernel reads it, and one satellite's state from it."""

from dataclasses import dataclass

import numpy as np

from phasemend.gnss.ephemeris import Ephemeris, GlonassEphemeris
from phasemend.gnss.epoch import Floats
from phasemend.gnss.signals import System
from phasemend.gnss.time import BEIDOU_BEHIND_GPS_NS, SECOND_NS, WEEK_NS
from phasemend.orbits import _orbit

ELEMENT_COUNT = 25
# An unhealthy satellite's orbit is often sound, but has to prove it.
_UNHEALTHY_DOUBT_MPS = 0.02
_KEPLER, _BEIDOU_GEO, _GLONASS = 1, 2, 3
# Each ICD's own gravitational constant in m³/s² and Earth rotation rate in rad/s.
_GPS_EARTH = (3.986005e14, 7.2921151467e-5)
_EARTH = {System.GALILEO: (3.986004418e14, 7.2921151467e-5), System.BEIDOU: (3.986004418e14, 7.292115e-5)}


@dataclass(frozen=True, slots=True)
class SatelliteState:
    position_ecef_m: Floats
    velocity_ecef_mps: Floats
    clock_s: float  # with relativity, without group delay
    clock_sps: float


def seconds_of_week(gpst_ns: int) -> float:
    return gpst_ns % WEEK_NS / SECOND_NS


def elements_of(e: Ephemeris) -> Floats:
    """The row that `Elements` in _orbit.c describes."""
    elements = np.zeros(ELEMENT_COUNT)
    elements[0], row = _UNHEALTHY_DOUBT_MPS * bool(e.health), elements[1:]
    toe_s = seconds_of_week(e.toe_gpst_ns)
    if isinstance(e, GlonassEphemeris):
        row[:6] = _GLONASS, toe_s, toe_s, -e.tau_s, e.gamma, 0
        row[6:15] = *e.position_ecef_m, *e.velocity_ecef_mps, *e.acceleration_ecef_mps2
        return elements
    system = System(e.satellite >> 6)
    beidou = system == System.BEIDOU
    # BeiDou numbers get reassigned, so GEO is told by its orbit: high, and near the equator.
    geo = beidou and e.sqrt_a_sqrtm > 6000 and abs(e.i0_rad) < 0.4
    row[:6] = _BEIDOU_GEO if geo else _KEPLER, toe_s, seconds_of_week(e.toc_gpst_ns), e.af0_s, e.af1_sps, e.af2_sps2
    row[6:9] = *_EARTH.get(system, _GPS_EARTH), seconds_of_week(e.toe_gpst_ns - beidou * BEIDOU_BEHIND_GPS_NS)
    row[9:13] = e.sqrt_a_sqrtm, e.eccentricity, e.m0_rad, e.delta_n_radps
    row[13:18] = e.omega0_rad, e.omega_dot_radps, e.omega_rad, e.i0_rad, e.idot_radps
    row[18:] = e.cuc_rad, e.cus_rad, e.crc_m, e.crs_m, e.cic_rad, e.cis_rad
    return elements


def satellite_state(ephemeris: Ephemeris, gpst_ns: int) -> SatelliteState:
    out = np.empty(8)
    _orbit.state(elements_of(ephemeris), seconds_of_week(gpst_ns), out)
    return SatelliteState(out[:3], out[3:6], float(out[6]), float(out[7]))

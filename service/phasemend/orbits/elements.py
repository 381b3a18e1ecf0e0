"""An ephemeris as the orbit kernel reads it, and one satellite's state from it."""

from dataclasses import dataclass

import numpy as np

from phasemend.gnss.ephemeris import Ephemeris, GlonassEphemeris
from phasemend.gnss.epoch import Floats
from phasemend.gnss.signals import System
from phasemend.gnss.time import BEIDOU_BEHIND_GPS_NS, SECOND_NS, WEEK_NS
from phasemend.orbits import _orbit

# An unhealthy satellite's orbit is often sound, but has to prove it.
_UNHEALTHY_DOUBT_MPS = 0.02
# Each ICD's own gravitational constant in m³/s² and Earth rotation rate in rad/s.
_GPS_EARTH = (3.986005e14, 7.2921151467e-5)
_EARTH = {System.GALILEO: (3.986004418e14, 7.2921151467e-5), System.BEIDOU: (3.986004418e14, 7.292115e-5)}


@dataclass(frozen=True, slots=True)
class SatelliteState:
    position_ecef_m: Floats
    velocity_ecef_mps: Floats
    clock_s: float  # with relativity, without group delay
    clock_sps: float


def vector_at(column: int) -> slice:
    """The columns of a three-vector in one of the kernel's rows."""
    return slice(column, column + 3)


def seconds_of_week(gpst_ns: int) -> float:
    return gpst_ns % WEEK_NS / SECOND_NS


def elements_of(e: Ephemeris) -> Floats:
    """The row that `Elements` in _orbit.c describes."""
    row = np.zeros(_orbit.ELEMENT_COLUMNS)
    row[_orbit.DOUBT_MPS] = _UNHEALTHY_DOUBT_MPS * (not e.healthy)
    row[_orbit.TOE_S] = seconds_of_week(e.toe_gpst_ns)
    if isinstance(e, GlonassEphemeris):
        row[_orbit.KIND] = _orbit.GLONASS
        row[_orbit.TOC_S] = row[_orbit.TOE_S]
        row[_orbit.CLOCK_S] = -e.tau_s
        row[_orbit.CLOCK_SPS] = e.gamma
        row[_orbit.MOTION : _orbit.MOTION + 6] = *e.position_ecef_m, *e.velocity_ecef_mps
        row[vector_at(_orbit.LUNISOLAR_MPS2)] = e.acceleration_ecef_mps2
        return row
    system = System(e.satellite >> 6)
    beidou = system == System.BEIDOU
    # BeiDou numbers get reassigned, so GEO is told by its orbit: high, and near the equator.
    geo = beidou and e.sqrt_a_sqrtm > 6000 and abs(e.i0_rad) < 0.4
    row[_orbit.KIND] = _orbit.BEIDOU_GEO if geo else _orbit.KEPLER
    row[_orbit.TOC_S] = seconds_of_week(e.toc_gpst_ns)
    row[_orbit.CLOCK_S] = e.af0_s
    row[_orbit.CLOCK_SPS] = e.af1_sps
    row[_orbit.CLOCK_SPS2] = e.af2_sps2
    row[_orbit.MU_M3PS2], row[_orbit.EARTH_RADPS] = _EARTH.get(system, _GPS_EARTH)
    row[_orbit.SYSTEM_TOE_S] = seconds_of_week(e.toe_gpst_ns - beidou * BEIDOU_BEHIND_GPS_NS)
    row[_orbit.SQRT_A_SQRTM] = e.sqrt_a_sqrtm
    row[_orbit.ECCENTRICITY] = e.eccentricity
    row[_orbit.M0_RAD] = e.m0_rad
    row[_orbit.DELTA_N_RADPS] = e.delta_n_radps
    row[_orbit.OMEGA0_RAD] = e.omega0_rad
    row[_orbit.OMEGA_DOT_RADPS] = e.omega_dot_radps
    row[_orbit.OMEGA_RAD] = e.omega_rad
    row[_orbit.I0_RAD] = e.i0_rad
    row[_orbit.IDOT_RADPS] = e.idot_radps
    row[_orbit.CUC_RAD] = e.cuc_rad
    row[_orbit.CUS_RAD] = e.cus_rad
    row[_orbit.CRC_M] = e.crc_m
    row[_orbit.CRS_M] = e.crs_m
    row[_orbit.CIC_RAD] = e.cic_rad
    row[_orbit.CIS_RAD] = e.cis_rad
    return row


def satellite_state(ephemeris: Ephemeris, gpst_ns: int) -> SatelliteState:
    out = np.empty(_orbit.STATE_COLUMNS)
    _orbit.state(elements_of(ephemeris), seconds_of_week(gpst_ns), out)
    return SatelliteState(
        out[vector_at(_orbit.STATE_POSITION_M)],
        out[vector_at(_orbit.STATE_VELOCITY_MPS)],
        float(out[_orbit.STATE_CLOCK_S]),
        float(out[_orbit.STATE_CLOCK_SPS]),
    )

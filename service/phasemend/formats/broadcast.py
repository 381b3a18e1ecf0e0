"""The fields of broadcast ephemerides. RTCM keeps the satellites' own widths and scales, and only reorders them."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import fields
from math import pi
from typing import Any

from phasemend.formats.bitfields import Field
from phasemend.formats.calendar import Calendar
from phasemend.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris
from phasemend.gnss.signals import System
from phasemend.gnss.time import (
    BEIDOU_BEHIND_GPS_NS,
    BEIDOU_FIRST_WEEK,
    DAY_NS,
    GALILEO_FIRST_WEEK,
    LATEST_LEAP_SECONDS,
    MOSCOW_AHEAD_OF_UTC_NS,
    SECOND_NS,
    WEEK_NS,
    leap_seconds,
    nearest,
)

Values = Mapping[str, float]


def _signed(width: int, exponent: int, unit: float = 1) -> Field:
    return Field(width, 2.0**exponent * unit, "signed")


def _magnitude(width: int, exponent: int, unit: float = 1) -> Field:
    return Field(width, 2.0**exponent * unit, "sign_magnitude")


_KEPLER = {
    "prn": Field(6),
    "sqrt_a_sqrtm": Field(32, 2.0**-19),
    "eccentricity": Field(32, 2.0**-33),
    "delta_n_radps": _signed(16, -43, pi),
    "omega_dot_radps": _signed(24, -43, pi),
    "idot_radps": _signed(14, -43, pi),
    **dict.fromkeys(("m0_rad", "omega0_rad", "omega_rad", "i0_rad"), Field(32, 2.0**-31 * pi, "angle")),
    **dict.fromkeys(("cuc_rad", "cus_rad", "cic_rad", "cis_rad"), _signed(16, -29)),
    **dict.fromkeys(("crc_m", "crs_m"), _signed(16, -5)),
}
# IS-GPS-200, tables 20-I and 20-III. QZSS uses the same.
LNAV = _KEPLER | {
    "week": Field(10, 1, "wrapping"),
    "toe_s": Field(16, 16),
    "toc_s": Field(16, 16),
    "iode": Field(8, 1, "wrapping"),
    "iodc": Field(10, 1, "wrapping"),
    "accuracy_index": Field(4),
    "health": Field(6),
    "af0_s": _signed(22, -31),
    "af1_sps": _signed(16, -43),
    "af2_sps2": _signed(8, -55),
    "group_delay_s": _signed(8, -31),
    "l2_codes": Field(2),
    "l2p_data_off": Field(1),
    "long_fit": Field(1),
}
# Galileo OS SIS ICD, section 5.1. The status fields are listed with their places in RINEX's health word.
GALILEO_STATUS = {"e1_dvs": 0, "e1_hs": 1, "e5a_dvs": 3, "e5a_hs": 4, "e5b_dvs": 6, "e5b_hs": 7}
GALILEO = _KEPLER | {
    "week": Field(12, 1, "wrapping"),
    "toe_s": Field(14, 60),
    "toc_s": Field(14, 60),
    "iode": Field(10, 1, "wrapping"),
    "accuracy_index": Field(8),
    "af0_s": _signed(31, -34),
    "af1_sps": _signed(21, -46),
    "af2_sps2": _signed(6, -59),
    "group_delay_s": _signed(10, -32),
    "group_delay2_s": _signed(10, -32),
    **{name: Field(2 if name.endswith("hs") else 1, 1, "wrapping") for name in GALILEO_STATUS},
}
# BeiDou B1I ICD, section 5.2.4.
BEIDOU = _KEPLER | {
    "week": Field(13, 1, "wrapping"),
    "toe_s": Field(17, 8),
    "toc_s": Field(17, 8),
    "iode": Field(5, 1, "wrapping"),
    "iodc": Field(5, 1, "wrapping"),
    "accuracy_index": Field(4),
    "health": Field(1),
    "af0_s": _signed(24, -33),
    "af1_sps": _signed(22, -50),
    "af2_sps2": _signed(11, -66),
    "group_delay_s": _signed(10, 0, 1e-10),
    "group_delay2_s": _signed(10, 0, 1e-10),
    **dict.fromkeys(("cuc_rad", "cus_rad", "cic_rad", "cis_rad"), _signed(18, -31)),
    **dict.fromkeys(("crc_m", "crs_m"), _signed(18, -6)),
}
# GLONASS ICD 5.1, table 4.5.
GLONASS = {
    "prn": Field(6),
    "frame_hours": Field(5),
    "frame_minutes": Field(6),
    "frame_s": Field(1, 30),
    "toe_s": Field(7, 900),
    "health": Field(1),
    "prompt_fault": Field(1),  # l_n
    "gamma": _magnitude(11, -40),
    "tau_s": _magnitude(22, -30),
    "delta_tau_s": _magnitude(5, -30),
    "age_days": Field(5),
    "accuracy_index": Field(4),  # F_T
    "generation": Field(2),  # M
    "day": Field(11),  # N_T: counted from 1 in each four years, or 0 if not given
    **{f"{axis}_m": _magnitude(27, -11, 1000) for axis in "xyz"},
    **{f"{axis}_mps": _magnitude(24, -20, 1000) for axis in "xyz"},
    **{f"{axis}_mps2": _magnitude(5, -30, 1000) for axis in "xyz"},
}

_KEPLER_NAMES = tuple(field.name for field in fields(KeplerEphemeris))
_FLAGS = ("l2p_data_off", "long_fit")
# Where each system's week 0 starts on the GPS scale.
_ORIGINS_NS: dict[int, int] = {
    System.GALILEO: GALILEO_FIRST_WEEK * WEEK_NS,
    System.BEIDOU: BEIDOU_FIRST_WEEK * WEEK_NS + BEIDOU_BEHIND_GPS_NS,
}
_MIN_SQRT_A_SQRTM = 2500  # below the Earth's surface: receivers send zeros for an ephemeris that they lack
_FOUR_YEARS_NS = 1461 * DAY_NS
_FIRST_LEAP_YEAR_NS = -5 * DAY_NS  # 1980-01-01
_PLAUSIBLE_AGE_NS = 30 * DAY_NS
# IS-GPS-200 20.3.3.3.1.3: the upper bound of each URA index.
_URA_BOUNDS_M = (2.4, 3.4, 4.85, 6.85, 9.65, 13.65, 24, 48, 96, 192, 384, 768, 1536, 3072, 6144)
# Galileo OS SIS ICD 5.1.12: the first index of each run of SISA values, its value and the step.
SISA_RUNS = ((100, 2.0, 0.16), (75, 1.0, 0.04), (50, 0.5, 0.02), (0, 0.0, 0.01))
_NO_SISA = 255
_F_T_M = (1, 2, 2.5, 4, 5, 7, 10, 12, 14, 16, 32, 64, 128, 256, 512)  # GLONASS ICD table 4.4
_NO_F_T = len(_F_T_M)
_GLONASS_M = 1  # M has no value for 'unknown', and the day number counts only from this generation on


def ura_index(accuracy_m: float) -> int:
    return bisect_left(_URA_BOUNDS_M, accuracy_m)


def f_t_index(accuracy_m: float) -> int:
    return bisect_left(_F_T_M, accuracy_m) if accuracy_m > 0 else _NO_F_T


def sisa_index(accuracy_m: float) -> int:
    if not 0 <= accuracy_m <= 6:
        return _NO_SISA
    return next(
        first + round((accuracy_m - low_m) / step_m) for first, low_m, step_m in SISA_RUNS if accuracy_m >= low_m
    )


def week_start_ns(system: int, week: int, calendar: Calendar) -> int:
    """The start of a system's own week number, on the GPS scale."""
    return _ORIGINS_NS[system] + week * WEEK_NS if system in _ORIGINS_NS else calendar.full_week(week) * WEEK_NS


def kepler_of(satellite: int, values: Values, toe_gpst_ns: int) -> KeplerEphemeris | None:
    """None if the values describe no orbit."""
    if values["sqrt_a_sqrtm"] < _MIN_SQRT_A_SQRTM or max(values["toe_s"], values["toc_s"]) * SECOND_NS >= WEEK_NS:
        return None
    known: dict[str, Any] = {name: values[name] for name in _KEPLER_NAMES if name in values}
    known |= {name: bool(values[name]) for name in _FLAGS if name in values}
    if satellite >> 6 == System.GALILEO:
        health = sum(int(values.get(name, 0)) << place for name, place in GALILEO_STATUS.items())
        known |= {"health": health, "iodc": values["iode"], "fnav": "e5a_hs" in values}
    toc_gpst_ns = toe_gpst_ns + nearest(int(values["toc_s"] - values["toe_s"]) * SECOND_NS, WEEK_NS, 0)
    return KeplerEphemeris(satellite=satellite, toe_gpst_ns=toe_gpst_ns, toc_gpst_ns=toc_gpst_ns, **known)


def kepler_values(ephemeris: KeplerEphemeris) -> dict[str, float]:
    system = ephemeris.satellite >> 6
    origin_ns = _ORIGINS_NS.get(system, 0)
    week, toe_ns = divmod(ephemeris.toe_gpst_ns - origin_ns, WEEK_NS)
    return {name: getattr(ephemeris, name) for name in _KEPLER_NAMES} | {
        "prn": (ephemeris.satellite & 63) + 1,
        "week": week,
        "toe_s": toe_ns / SECOND_NS,
        "toc_s": (ephemeris.toc_gpst_ns - origin_ns) % WEEK_NS / SECOND_NS,
        **{name: ephemeris.health >> place for name, place in GALILEO_STATUS.items()},
    }


def glonass_of(satellite: int, channel: int, values: Values, calendar: Calendar) -> GlonassEphemeris | None:
    """None if the values describe no orbit. The times are on the stream's own scale while its week is unknown."""
    ahead_ns = MOSCOW_AHEAD_OF_UTC_NS - calendar.leap_s * SECOND_NS
    present_ns = (DAY_NS if calendar.present_ns is None else calendar.present_ns) + ahead_ns
    frame_s = values["frame_hours"] * 3600 + values["frame_minutes"] * 60 + values["frame_s"]
    frame_ns = int(frame_s) * SECOND_NS
    # The day number keeps yesterday's ephemeris from passing as today's.
    dated_ns = nearest(_FIRST_LEAP_YEAR_NS + int(values["day"] - 1) * DAY_NS + frame_ns, _FOUR_YEARS_NS, present_ns)
    if values["day"] and calendar.week_known and abs(dated_ns - present_ns) < _PLAUSIBLE_AGE_NS:
        present_ns = dated_ns
    toe_ns = nearest(int(values["toe_s"]) * SECOND_NS, DAY_NS, present_ns)
    return glonass_at(satellite, channel, values, toe_ns - ahead_ns, nearest(frame_ns, DAY_NS, toe_ns) - ahead_ns)


def glonass_at(
    satellite: int, channel: int, values: Values, toe_gpst_ns: int, frame_gpst_ns: int
) -> GlonassEphemeris | None:
    """None if the values describe no orbit."""
    x, y, z = ([values[f"{axis}_{unit}"] for unit in ("m", "mps", "mps2")] for axis in "xyz")
    if not (x[0] or y[0] or z[0]) or not -7 <= channel <= 6:
        return None
    return GlonassEphemeris(
        satellite=satellite,
        toe_gpst_ns=toe_gpst_ns,
        frame_gpst_ns=frame_gpst_ns,
        health=int(values["health"] or values.get("prompt_fault", 0)),  # most engines look only at B_n
        prompt_fault=bool(values.get("prompt_fault")),
        channel=channel,
        position_ecef_m=(x[0], y[0], z[0]),
        velocity_ecef_mps=(x[1], y[1], z[1]),
        acceleration_ecef_mps2=(x[2], y[2], z[2]),
        tau_s=values["tau_s"],
        gamma=values["gamma"],
        delta_tau_s=values["delta_tau_s"],
        age_days=int(values["age_days"]),
        accuracy_index=int(values["accuracy_index"]) if "accuracy_index" in values else None,
        generation=int(values["generation"]) if "generation" in values else None,
    )


def glonass_values(ephemeris: GlonassEphemeris) -> dict[str, float]:
    leap_s = leap_seconds(ephemeris.toe_gpst_ns) or LATEST_LEAP_SECONDS  # none: the stream's week is unknown
    ahead_ns = MOSCOW_AHEAD_OF_UTC_NS - leap_s * SECOND_NS
    day, frame_ns = divmod((ephemeris.frame_gpst_ns + ahead_ns - _FIRST_LEAP_YEAR_NS) % _FOUR_YEARS_NS, DAY_NS)
    frame_s = frame_ns // SECOND_NS
    vectors = {
        "m": ephemeris.position_ecef_m,
        "mps": ephemeris.velocity_ecef_mps,
        "mps2": ephemeris.acceleration_ecef_mps2,
    }
    return {
        "prn": (ephemeris.satellite & 63) + 1,
        "frame_hours": frame_s // 3600,
        "frame_minutes": frame_s // 60 % 60,
        "frame_s": frame_s % 60 // 30 * 30,
        "toe_s": (ephemeris.toe_gpst_ns + ahead_ns) % DAY_NS / SECOND_NS,
        "health": ephemeris.health != 0,
        "prompt_fault": ephemeris.prompt_fault,
        "gamma": ephemeris.gamma,
        "tau_s": ephemeris.tau_s,
        "delta_tau_s": ephemeris.delta_tau_s,
        "age_days": ephemeris.age_days,
        "accuracy_index": _NO_F_T if ephemeris.accuracy_index is None else ephemeris.accuracy_index,
        "generation": _GLONASS_M if ephemeris.generation is None else ephemeris.generation,
        "day": day + 1,
        **{f"{axis}_{unit}": vector[at] for unit, vector in vectors.items() for at, axis in enumerate("xyz")},
    }

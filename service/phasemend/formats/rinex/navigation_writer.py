"""Broadcast ephemerides out, as a RINEX 3.04 navigation file (tables A6, A8, A10, A12 and A14)."""

from collections.abc import Iterable

from phasemend.formats.broadcast import SISA_RUNS
from phasemend.formats.rinex.fields import END_LABEL, VERSION_LABEL
from phasemend.gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris
from phasemend.gnss.signals import System, satellite_name
from phasemend.gnss.time import (
    BEIDOU_BEHIND_GPS_NS,
    BEIDOU_FIRST_WEEK,
    SECOND_NS,
    WEEK_NS,
    leap_seconds,
    to_calendar,
)

_INAV_SOURCES, _FNAV_SOURCES = 0x205, 0x102  # the signals that carry it, and the pair that its clock is for
_LAST_SISA = 125


def write_navigation(ephemerides: Iterable[Ephemeris]) -> bytes:
    lines = [
        f"{3.04:9.2f}{'':11}{'N: GNSS NAV DATA':20}{'M':20}{VERSION_LABEL}",
        f"{'phasemend':60}PGM / RUN BY / DATE",
        f"{'':60}{END_LABEL}",
    ]
    for one in ephemerides:
        toc_ns, values = _glonass(one) if isinstance(one, GlonassEphemeris) else _kepler(one)
        fields = [f"{to_calendar(toc_ns):%Y %m %d %H %M %S}", *(f"{value:19.12E}" for value in values)]
        for at in range(0, len(fields), 4):
            lines.append(f"{'' if at else satellite_name(one.satellite):4}{''.join(fields[at : at + 4])}")
    return ("\n".join(lines) + "\n").encode()


def _kepler(one: KeplerEphemeris) -> tuple[int, list[float]]:
    """The clock's reference time on the system's own scale, and the record's numbers."""
    system = one.satellite >> 6
    behind_ns = BEIDOU_BEHIND_GPS_NS if system == System.BEIDOU else 0
    week, toe_ns = divmod(one.toe_gpst_ns - behind_ns, WEEK_NS)
    toe_s, accuracy_m = toe_ns / SECOND_NS, _ura_m(one.accuracy_index)
    codes: float
    if system == System.GALILEO:
        accuracy_m = _sisa_m(one.accuracy_index)
        codes, iodc_or_delay, fit_or_aodc = _FNAV_SOURCES if one.fnav else _INAV_SOURCES, one.group_delay2_s, 0
    elif system == System.BEIDOU:
        week -= BEIDOU_FIRST_WEEK
        codes, iodc_or_delay, fit_or_aodc = 0, one.group_delay2_s, one.iodc
    else:
        fit = 4 + 2 * one.long_fit if system == System.GPS else int(one.long_fit)  # hours, but a flag for QZSS
        codes, iodc_or_delay, fit_or_aodc = one.l2_codes, one.iodc, fit
    return one.toc_gpst_ns - behind_ns, [
        *(one.af0_s, one.af1_sps, one.af2_sps2),
        *(one.iode, one.crs_m, one.delta_n_radps, one.m0_rad),
        *(one.cuc_rad, one.eccentricity, one.cus_rad, one.sqrt_a_sqrtm),
        *(toe_s, one.cic_rad, one.omega0_rad, one.cis_rad),
        *(one.i0_rad, one.crc_m, one.omega_rad, one.omega_dot_radps),
        *(one.idot_radps, codes, week, one.l2p_data_off),
        *(accuracy_m, one.health, one.group_delay_s, iodc_or_delay),
        *(toe_s, fit_or_aodc),  # the time of transmission isn't kept, so the reference time stands in
    ]


def _glonass(one: GlonassEphemeris) -> tuple[int, list[float]]:
    leap_ns = leap_seconds(one.toe_gpst_ns) * SECOND_NS
    values = [-one.tau_s, one.gamma, (one.frame_gpst_ns - leap_ns) % WEEK_NS / SECOND_NS]
    axes = zip(one.position_ecef_m, one.velocity_ecef_mps, one.acceleration_ecef_mps2, strict=True)
    for axis, last in zip(axes, (one.health, one.channel, one.age_days), strict=True):
        values += [*(part / 1e3 for part in axis), last]
    return one.toe_gpst_ns - leap_ns, values


def _ura_m(index: int) -> float:
    """The nominal value of IS-GPS-200 20.3.3.3.1.3."""
    return round(2.0 ** (1 + index / 2 if index <= 6 else index - 2), 1)


def _sisa_m(index: int) -> float:
    if index > _LAST_SISA:
        return -1.0  # no prediction
    return next(low_m + (index - first) * step_m for first, low_m, step_m in SISA_RUNS if index >= first)

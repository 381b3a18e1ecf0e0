"""Broadcast ephemerides from RINEX 2, 3 and 4 navigation files."""

import math
from collections.abc import Iterator

from phasemend.formats.broadcast import sisa_index, ura_index
from phasemend.formats.rinex import NAVIGATION_SYSTEMS
from phasemend.formats.rinex.fields import END_LABEL, VERSION_LABEL, Version, calendar_ns, has_label, read_version
from phasemend.formats.rinex.text import LineDecoder, error_at
from phasemend.gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris
from phasemend.gnss.signals import System, satellite_of
from phasemend.gnss.time import BEIDOU_BEHIND_GPS_NS, DAY_NS, SECOND_NS, WEEK_NS, from_utc, nearest

_Record = list[tuple[int, str]]  # lines with their numbers

_FIELD_CHARS = 19
_RINEX4_MESSAGES = {"G": ["LNAV"], "J": ["LNAV"], "R": ["FDMA"], "E": ["INAV", "FNAV"], "C": ["D1", "D2"]}
_FNAV_SOURCE = 0b10
_MAX_TOE_FROM_TOC_NS = 7200 * SECOND_NS
_GLONASS_GRID_NS = 900 * SECOND_NS


def read_navigation(data: bytes) -> list[Ephemeris]:
    """Every GPS, GLONASS, Galileo, BeiDou and QZSS ephemeris of the legacy messages, in the file's order."""
    decoder = LineDecoder()
    lines = decoder.feed(data)
    last, unended = decoder.flush()
    found = (_ephemeris(version, record) for version, record in _records([*lines, *last, unended]))
    return [ephemeris for ephemeris in found if ephemeris is not None]


def _records(lines: list[str]) -> Iterator[tuple[Version, _Record]]:
    version: Version | None = None
    record: _Record = []
    in_header = False
    for number, line in enumerate(map(str.rstrip, lines), 1):
        if in_header:
            in_header = not has_label(line, END_LABEL)
        elif not line:
            continue
        elif version is None or line.endswith(VERSION_LABEL):  # files may be joined end to end
            if version and record:
                yield version, record
            version, record, in_header = _navigation_version(line, number), [], True
        elif line[0] == ">" if version.number >= 4 else line[:2].strip():
            if record:
                yield version, record
            record = [(number, line)]
        elif record:
            record.append((number, line))
        else:
            raise error_at(number, f"expected the first line of a record, but found {line.strip()[:40]!a}")
    if version is None:
        raise error_at(1, "the navigation file is empty")
    if in_header:
        raise error_at(len(lines), f"the file ends before '{END_LABEL}'")
    if record:
        yield version, record


def _navigation_version(line: str, number: int) -> Version:
    if "CRINEX" in line:
        raise error_at(number, "this is a compressed observation file, not a navigation file")
    version = read_version(line, number)
    if version.file_type not in NAVIGATION_SYSTEMS:
        kind = "an observation file" if version.file_type == "O" else f"a file of type {version.file_type!a}"
        raise error_at(number, f"this is {kind}, not a navigation file")
    return version


def _ephemeris(version: Version, record: _Record) -> Ephemeris | None:
    if version.number >= 4:
        (number, line), *record = record
        words = line[1:].split()
        if len(words) < 3 or not record:
            raise error_at(number, f"the record {line[:40]!a} is cut short")
        if words[0] != "EPH" or words[2] not in _RINEX4_MESSAGES.get(words[1][0], []):
            return None
    number, line = record[0]
    lettered = line[0].isalpha()
    if not lettered and version.number >= 3:
        raise error_at(number, f"expected a satellite such as G07, but found {line[:3]!a}")
    name, margin = (line[:3], 4) if lettered else (NAVIGATION_SYSTEMS[version.file_type] + line[:2], 3)
    if not name[1:].strip().isdecimal():
        raise error_at(number, f"expected a satellite, but found {line[:3]!a}")
    satellite = satellite_of(name)
    if satellite is None or name[0] not in _RINEX4_MESSAGES:
        return None
    needed = 4 if name[0] == "R" else 8
    if len(record) < needed:
        raise error_at(number, f"the record of {name} is cut short: it has {len(record)} of {needed} lines")
    if len(record) > needed + (name[0] == "R"):  # GLONASS gained a line in 3.05
        raise error_at(number, f"the record of {name} has {len(record)} lines instead of {needed}")
    try:
        toc_ns = calendar_ns(line[margin - 1 : margin + _FIELD_CHARS])
    except ValueError as error:
        raise error_at(number, str(error)) from None
    rows = [_numbers(*record[0], margin + _FIELD_CHARS, 3), *(_numbers(*row, margin, 4) for row in record[1:])]
    return (_glonass if name[0] == "R" else _kepler)(satellite, toc_ns, rows)


def _numbers(number: int, line: str, start: int, count: int) -> list[float]:
    """A blank field is zero."""
    values = []
    plain = line.replace("D", "E").replace("d", "e")
    for at in range(start, start + count * _FIELD_CHARS, _FIELD_CHARS):
        text = plain[at : at + _FIELD_CHARS]
        try:
            value = float(text) if text.strip() else 0.0
        except ValueError:
            value = math.nan
        # Numbers are right-aligned, so a short field has lost its exponent.
        if not abs(value) < 1e100 or 0 < len(text) < _FIELD_CHARS:
            found = line[at : at + _FIELD_CHARS].strip()
            raise error_at(number, f"{found!a} in column {at + 1} is cut short or is not a number")
        values.append(value)
    return values


def _kepler(satellite: int, toc_ns: int, rows: list[list[float]]) -> KeplerEphemeris | None:
    system = satellite >> 6
    af0_s, af1_sps, af2_sps2 = rows[0]
    iode, crs_m, delta_n_radps, m0_rad = rows[1]
    cuc_rad, eccentricity, cus_rad, sqrt_a_sqrtm = rows[2]
    toe_s, cic_rad, omega0_rad, cis_rad = rows[3]
    i0_rad, crc_m, omega_rad, omega_dot_radps = rows[4]
    idot_radps, codes_or_source, _, l2p_flag = rows[5]
    accuracy_m, health, group_delay_s, iodc_or_delay = rows[6]
    fit_or_aodc = rows[7][1]
    if sqrt_a_sqrtm <= 0 or not 0 <= eccentricity < 1:
        return None  # some receivers write a record of zeros until they have the orbit
    # The week field is often that of transmission, or counted modulo 1024.
    toe_ns = nearest(round(toe_s * SECOND_NS), WEEK_NS, toc_ns)
    if abs(toe_ns - toc_ns) > _MAX_TOE_FROM_TOC_NS:
        return None  # the two are broadcast together, so the receiver misread its bits
    lnav = system in (System.GPS, System.QZSS)
    behind_ns = BEIDOU_BEHIND_GPS_NS if system == System.BEIDOU else 0
    return KeplerEphemeris(
        satellite=satellite,
        toe_gpst_ns=toe_ns + behind_ns,
        toc_gpst_ns=toc_ns + behind_ns,
        health=round(health),
        iode=round(iode),
        iodc=round(iodc_or_delay if lnav else fit_or_aodc if system == System.BEIDOU else iode),
        accuracy_index=sisa_index(accuracy_m) if system == System.GALILEO else ura_index(accuracy_m),
        af0_s=af0_s,
        af1_sps=af1_sps,
        af2_sps2=af2_sps2,
        sqrt_a_sqrtm=sqrt_a_sqrtm,
        eccentricity=eccentricity,
        m0_rad=m0_rad,
        delta_n_radps=delta_n_radps,
        omega0_rad=omega0_rad,
        omega_dot_radps=omega_dot_radps,
        omega_rad=omega_rad,
        i0_rad=i0_rad,
        idot_radps=idot_radps,
        cuc_rad=cuc_rad,
        cus_rad=cus_rad,
        crc_m=crc_m,
        crs_m=crs_m,
        cic_rad=cic_rad,
        cis_rad=cis_rad,
        group_delay_s=group_delay_s,
        group_delay2_s=0.0 if lnav else iodc_or_delay,
        fnav=system == System.GALILEO and bool(round(codes_or_source) & _FNAV_SOURCE),
        l2_codes=round(codes_or_source) & 3 if lnav else 0,
        l2p_data_off=lnav and l2p_flag == 1,
        # GPS should give hours and QZSS a flag, but writers mix them up.
        long_fit=lnav and (fit_or_aodc == 1 or fit_or_aodc > (4 if system == System.GPS else 2)),
    )


def _glonass(satellite: int, toc_utc_ns: int, rows: list[list[float]]) -> GlonassEphemeris | None:
    minus_tau_s, gamma, frame_s = rows[0]
    x, y, z = rows[1:4]
    health, channel, age_days = x[3], round(y[3]), z[3]
    channel -= 256 * (channel > 127)  # some writers print a signed byte as unsigned
    if not -7 <= channel <= 6 or not any((x[0], y[0], z[0])):
        return None
    toe_utc_ns = nearest(0, _GLONASS_GRID_NS, toc_utc_ns)
    delta_tau_s = rows[4][1] if len(rows) > 4 else 0.0
    return GlonassEphemeris(
        satellite=satellite,
        toe_gpst_ns=from_utc(toe_utc_ns),
        # Seconds of the day in RINEX 2 and of the week later: the same modulo a day.
        frame_gpst_ns=from_utc(nearest(round(frame_s * SECOND_NS), DAY_NS, toe_utc_ns)),
        health=round(health),
        channel=channel,
        position_ecef_m=(x[0] * 1e3, y[0] * 1e3, z[0] * 1e3),
        velocity_ecef_mps=(x[1] * 1e3, y[1] * 1e3, z[1] * 1e3),
        acceleration_ecef_mps2=(x[2] * 1e3, y[2] * 1e3, z[2] * 1e3),
        tau_s=-minus_tau_s,
        gamma=gamma,
        delta_tau_s=delta_tau_s if abs(delta_tau_s) < 1 else 0.0,  # .999999999999e9 means unknown
        age_days=round(age_days),
    )

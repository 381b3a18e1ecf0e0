"""The ephemeris logs of NovAtel and its imitators, decoded or as raw subframes. NovAtel's follow the OEM7 manual."""

from math import sqrt

from phasemend.formats import broadcast, decoded
from phasemend.formats.calendar import LAST_WEEK, Calendar
from phasemend.formats.navigation import NavigationDecoder
from phasemend.formats.structs import Record
from phasemend.gnss.ephemeris import Ephemeris
from phasemend.gnss.signals import System
from phasemend.gnss.time import BEIDOU_BEHIND_GPS_NS, DAY_NS, SECOND_NS, WEEK_NS, nearest

_HARMONICS = "cuc_rad,cus_rad,crc_m,crs_m,cic_rad,cis_rad"
_CLOCK = "af0_s,af1_sps,af2_sps2"
_LNAV = (
    "svid:I 8 health,iode,iode_again,toe_week:I 4 "
    f"toe_s,a_m,delta_n_radps,m0_rad,eccentricity,omega_rad,{_HARMONICS}:d "
    f"i0_rad,idot_radps,omega0_rad,omega_dot_radps:d iodc:I toc_s,group_delay_s,{_CLOCK}:d 12 variance_m2:d"
)
_COMNAV = Record(
    "2 received,health,svid:B 5 iodc,accuracy_index,toe_week:H iode:I 4 toe_s,toc_s,af2_sps2,af1_sps,af0_s,m0_rad:d "
    "delta_n_radps,eccentricity,sqrt_a_sqrtm,omega0_rad,i0_rad,omega_rad,omega_dot_radps,idot_radps:d "
    f"{_HARMONICS},group_delay_s,group_delay2_s:d"
)
_COMNAV_LOG = 71  # one ID for GPSEPHEM, BD2EPHEM and others, which the PRN tells apart
_COMNAV_PRNS = {System.GPS: range(1, 33), System.QZSS: range(131, 141), System.BEIDOU: range(141, 204)}
_GALILEO = (
    "iode:H accuracy_index:B 1 toe_s,toc_s:I m0_rad,delta_n_radps,eccentricity,sqrt_a_sqrtm,i0_rad,idot_radps:d "
    f"omega0_rad,omega_rad,omega_dot_radps,{_HARMONICS},{_CLOCK},group_delay_s:d"
)
_GALILEO_ORBIT = (
    "accuracy_index:B 1 iode,toe_s:I sqrt_a_sqrtm,delta_n_radps,m0_rad,eccentricity,omega_rad:d "
    f"{_HARMONICS},i0_rad,idot_radps,omega0_rad,omega_dot_radps:d"
)
_BEIDOU = (
    f"svid,toe_week:I accuracy_m:d health:I group_delay_s,group_delay2_s:d iodc,toc_s:I {_CLOCK}:d iode,toe_s:I "
    "sqrt_a_sqrtm,eccentricity,omega_rad,delta_n_radps,m0_rad,omega0_rad,omega_dot_radps,i0_rad,idot_radps:d "
    f"{_HARMONICS}:d"
)
_GLONASS = (
    "svid,frequency:H generation:B 1 toe_week:H toe_ms,ahead_s:I 8 status:I "
    "x_m,y_m,z_m,x_mps,y_mps,z_mps,x_mps2,y_mps2,z_mps2,tau_s,delta_tau_s,gamma:d "
    "frame_of_day_s:I 4 accuracy_index,age_days:I"
)
# Log ID: the system, and each ephemeris that the log holds.
_DECODED = {
    7: (System.GPS, [Record(_LNAV)]),  # GPSEPHEM
    723: (System.GLONASS, [Record(_GLONASS)]),  # GLOEPHEMERIS
    1047: (System.BEIDOU, [Record(_LNAV.replace("group_delay_s", "group_delay_s,group_delay2_s"))]),  # Unicore's
    1122: (  # GALEPHEMERIS: F/NAV and I/NAV share an orbit
        System.GALILEO,
        [
            Record(f"svid,received:I 5 e5a_hs:B 2 e5a_dvs:B 1 {_GALILEO_ORBIT} toc_s:I {_CLOCK}:d 28 group_delay_s:d"),
            Record(
                f"svid:I 4 received:I e1_hs:B 1 e5b_hs,e1_dvs:B 1 e5b_dvs:B {_GALILEO_ORBIT} 28 toc_s:I "
                f"{_CLOCK},group_delay_s,group_delay2_s:d"
            ),
        ],
    ),
    1309: (  # GALINAVEPHEMERIS
        System.GALILEO,
        [Record(f"svid:I e5b_hs,e5b_dvs:B 2 e1_hs,e1_dvs:B 2 {_GALILEO} group_delay2_s:d")],
    ),
    1310: (System.GALILEO, [Record(f"svid:I e5a_hs,e5a_dvs:B 2 {_GALILEO}")]),  # GALFNAVEPHEMERIS
    1336: (System.QZSS, [Record(_LNAV)]),  # QZSSEPHEMERIS
    1696: (System.BEIDOU, [Record(_BEIDOU)]),  # BDSEPHEMERIS
}
# Log ID: the system, where the PRN is, and where each subframe starts.
_RAW = {
    25: (System.GPS, 4, [12]),  # RAWGPSSUBFRAME
    41: (System.GPS, 0, [12, 42, 72]),  # RAWEPHEM
    1330: (System.QZSS, 0, [8]),  # QZSSRAWSUBFRAME
    1331: (System.QZSS, 0, [12, 42, 72]),  # QZSSRAWEPHEM
}
# Each maker starts a system's PRNs at one of these, and the count follows.
_FIRST_PRNS = {
    System.GPS: ((1,), 32),
    System.GLONASS: ((38,), 32),
    System.GALILEO: ((1, 71), 36),
    System.BEIDOU: ((1, 161), 63),
    System.QZSS: ((1, 33, 131, 193), 10),
}
_LONG_FIT_AT = 224  # QZSSEPHEMERIS has this byte after the fields of GPSEPHEM
_GEOSYNCHRONOUS_M = 4e7
_SUBFRAME_SIZE = 30
_GLONASS_BAD_STATUS = 4


def is_ephemeris(number: int, body: bytes) -> bool:
    """Of a kind that is read."""
    if number == _COMNAV_LOG and (values := _COMNAV.read(body)):
        return any(values["svid"] in prns for prns in _COMNAV_PRNS.values())
    return number in _DECODED or number in _RAW


def _satellite(system: System, prn: float) -> int | None:
    firsts, count = _FIRST_PRNS[system]
    return next((system << 6 | int(prn) - first for first in firsts if 0 <= prn - first < count), None)


class EphemerisLogs:
    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self._navigation = NavigationDecoder(calendar)

    def decode(self, number: int, body: bytes, gpst_ns: int) -> list[Ephemeris | None]:
        if number in _RAW:
            system, prn_at, starts = _RAW[number]
            satellite = _satellite(system, int.from_bytes(body[prn_at : prn_at + 4], "little"))
            if satellite is None or len(body) < starts[-1] + _SUBFRAME_SIZE:
                return []
            return [self._navigation.lnav(satellite, int.from_bytes(body[at : at + _SUBFRAME_SIZE])) for at in starts]
        if number == _COMNAV_LOG:
            return [self._comnav(values)] if (values := _COMNAV.read(body)) else []
        system, records = _DECODED[number]
        fit = {"long_fit": body[_LONG_FIT_AT]} if system == System.QZSS and len(body) > _LONG_FIT_AT else {}
        return [self._decoded(system, values | fit, gpst_ns) for record in records if (values := record.read(body))]

    def _comnav(self, values: dict[str, float]) -> Ephemeris | None:
        prn = int(values["svid"])
        system = next(system for system, prns in _COMNAV_PRNS.items() if prn in prns)
        if not values["received"] or not _is_timed(values):
            return None
        if system != System.BEIDOU:
            del values["group_delay2_s"]
        start_ns = broadcast.week_start_ns(system, int(values["toe_week"]), self._calendar)
        return self._kepler(system << 6 | prn - _COMNAV_PRNS[system].start, values, start_ns)

    def _kepler(self, satellite: int, values: dict[str, float], week_start_ns: int) -> Ephemeris | None:
        toe_ns = int(values["toe_s"]) * SECOND_NS
        return decoded.kepler(satellite, values, self._calendar.reference_time(week_start_ns, toe_ns) - toe_ns)

    def _decoded(self, system: System, values: dict[str, float], gpst_ns: int) -> Ephemeris | None:
        if system == System.GPS and values["a_m"] > _GEOSYNCHRONOUS_M:  # Unicore sends QZSS in this log too
            system = System.QZSS
        satellite = _satellite(system, values["svid"])
        if satellite is None or not values.get("received", True) or values.get("toe_week", 0) > LAST_WEEK:
            return None
        if system == System.GLONASS:
            return _glonass(satellite, values)
        if values.get("iode_again", values["iode"]) != values["iode"] or not _is_timed(values):
            return None
        toe_ns = int(values["toe_s"]) * SECOND_NS
        if system == System.GALILEO:  # these logs state no week
            return (
                decoded.kepler(satellite, values, nearest(toe_ns, WEEK_NS, gpst_ns) - toe_ns)
                if gpst_ns >= WEEK_NS
                else None
            )
        if "accuracy_m" in values:  # BDSEPHEMERIS, the only one that counts BeiDou's own weeks
            values["accuracy_index"] = broadcast.ura_index(values["accuracy_m"])
            start_ns = broadcast.week_start_ns(system, int(values["toe_week"]), self._calendar)
        else:
            values["accuracy_index"] = broadcast.ura_index(sqrt(abs(values["variance_m2"])))
            values["sqrt_a_sqrtm"] = sqrt(max(values["a_m"], 0))
            # A seventh bit is the almanac's verdict, for which RTCM has no room of its own.
            values["health"] = int(values["health"]) & 63 or 63 * (values["health"] > 0)
            start_ns = int(values["toe_week"]) * WEEK_NS + BEIDOU_BEHIND_GPS_NS * (system == System.BEIDOU)
        return self._kepler(satellite, values, start_ns)


def _is_timed(values: dict[str, float]) -> bool:
    return values.get("toe_week", 0) <= LAST_WEEK and 0 <= values["toe_s"] < WEEK_NS / SECOND_NS


def _glonass(satellite: int, values: dict[str, float]) -> Ephemeris | None:
    toe_gpst_ns = int(values["toe_week"]) * WEEK_NS + round(values["toe_ms"] / 1000) * SECOND_NS
    frame_gpst_ns = nearest(int(values["frame_of_day_s"] - values["ahead_s"]) * SECOND_NS, DAY_NS, toe_gpst_ns)
    values["health"] = values["status"] >= _GLONASS_BAD_STATUS
    return decoded.glonass(satellite, int(values["frequency"]) - 7, values, toe_gpst_ns, frame_gpst_ns)

"""SBP's ephemerides, which the receiver has decoded. Every time in them is on the GPS scale."""

from phasemend.formats import broadcast, decoded
from phasemend.formats.calendar import LAST_WEEK
from phasemend.formats.sbp.observations import FIRST_PRNS
from phasemend.formats.structs import Record
from phasemend.gnss.ephemeris import Ephemeris
from phasemend.gnss.signals import System
from phasemend.gnss.time import BEIDOU_BEHIND_GPS_NS, SECOND_NS, WEEK_NS

_START = "svid:B 1 toe_s:I toe_week:H accuracy_m:{} fit_s:I valid,health:B"
_HARMONICS = "crs_m,crc_m,cuc_rad,cus_rad,cic_rad,cis_rad"
_ORBIT = "delta_n_radps,m0_rad,eccentricity,sqrt_a_sqrtm,omega0_rad,omega_dot_radps,omega_rad,i0_rad,idot_radps:d"
_LNAV = f"{_START} group_delay_s,{_HARMONICS}:{{}} {_ORBIT} af0_s,af1_sps,af2_sps2:{{}} toc_s:I 2 iode:B iodc:H"
_TWO_DELAYS = f"{_START.format('f')} group_delay_s,group_delay2_s,{_HARMONICS}:f {_ORBIT}"
_GALILEO = f"{_TWO_DELAYS} af0_s,af1_sps:d af2_sps2:f toc_s:I 2 iode:H 2"
_GLONASS = (
    f"{_START} gamma,tau_s,delta_tau_s:{{}} x_m,y_m,z_m,x_mps,y_mps,z_mps:d x_mps2,y_mps2,z_mps2:{{}} frequency:B"
)
EPHEMERIS_MESSAGES = {
    0x86: (System.GPS, Record(_LNAV.format(*"ddd"))),  # deprecated, as are 88 and 95
    0x88: (System.GLONASS, Record(_GLONASS.format(*"ddd"))),
    0x89: (System.BEIDOU, Record(f"{_TWO_DELAYS} af0_s:d af1_sps,af2_sps2:f toc_s:I 2 iode:B iodc:H")),
    0x8A: (System.GPS, Record(_LNAV.format(*"fff"))),
    0x8B: (System.GLONASS, Record(_GLONASS.format(*"fff"))),
    0x8D: (System.GALILEO, Record(f"{_GALILEO} source:B")),
    0x8E: (System.QZSS, Record(_LNAV.format(*"fff"))),
    0x95: (System.GALILEO, Record(_GALILEO)),
}
_FNAV = 1
_USUAL_FIT_S = {System.GPS: 4 * 3600, System.QZSS: 2 * 3600}
_WEEK_S = WEEK_NS // SECOND_NS


def read_ephemeris(number: int, payload: bytes) -> Ephemeris | None:
    system, record = EPHEMERIS_MESSAGES[number]
    values = record.read(payload)
    if not values or not values["valid"] or not 0 < values["toe_week"] <= LAST_WEEK or values["toe_s"] >= _WEEK_S:
        return None
    slot = int(values["svid"]) - FIRST_PRNS.get(system, 1)
    if not 0 <= slot < (10 if system == System.QZSS else 63):
        return None
    toe_gpst_ns = int(values["toe_week"]) * WEEK_NS + int(values["toe_s"]) * SECOND_NS
    if system == System.GLONASS:  # the frame's own time and the age aren't given
        values |= {"health": values["health"] > 0, "age_days": 0}
        values["accuracy_index"] = broadcast.f_t_index(values["accuracy_m"])
        del values["toe_s"]
        return decoded.glonass(system << 6 | slot, int(values["frequency"]) - 8, values, toe_gpst_ns, toe_gpst_ns)
    values["accuracy_index"] = broadcast.ura_index(values["accuracy_m"])
    if system == System.GALILEO:
        # Senders pack the health bits differently, so any of them puts the message's signals out of service.
        signals = ("e5a",) if values.get("source") == _FNAV else ("e1", "e5b")
        values |= {f"{signal}_hs": values["health"] > 0 for signal in signals}
        values["accuracy_index"] = broadcast.sisa_index(values["accuracy_m"])
    elif system == System.BEIDOU:
        values |= {name: (values[name] - BEIDOU_BEHIND_GPS_NS // SECOND_NS) % _WEEK_S for name in ("toe_s", "toc_s")}
        values["health"] = values["health"] > 0
    else:
        values["long_fit"] = values["fit_s"] > _USUAL_FIT_S[system]
    return decoded.kepler(system << 6 | slot, values, toe_gpst_ns - int(values["toe_s"]) * SECOND_NS)

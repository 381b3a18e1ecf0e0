"""GPSNav, GLONav, GALNav, BDSNav and QZSNav: ephemerides as the receiver decoded them."""

from math import pi

from phasemend.formats import broadcast, decoded
from phasemend.formats.sbf.numbering import SATELLITES
from phasemend.formats.structs import Record
from phasemend.gnss.ephemeris import Ephemeris
from phasemend.gnss.signals import System
from phasemend.gnss.time import BEIDOU_BEHIND_GPS_NS, BEIDOU_FIRST_WEEK, SECOND_NS, WEEK_NS, nearest

_CLOCK_AND_ORBIT = (
    "toc_s:I af2_sps2,af1_sps,af0_s,crs_m,delta_n_radps:f m0_rad:d cuc_rad:f eccentricity:d cus_rad:f sqrt_a_sqrtm:d "
    "toe_s:I cic_rad:f omega0_rad:d cis_rad:f i0_rad:d crc_m:f omega_rad:d omega_dot_radps,idot_radps:f 2 toe_week:H"
)
_LNAV = Record(
    "svid:B 3 l2_codes,accuracy_index,health,l2p_data_off:B iodc:H iode,iode_again,long_fit:B 1 "
    f"group_delay_s:f {_CLOCK_AND_ORBIT}"
)
_BEIDOU = Record(f"svid:B 3 accuracy_index,health,iodc,iode:B 2 group_delay_s,group_delay2_s:f {_CLOCK_AND_ORBIT}")
_GALILEO = Record(
    "svid,source:B sqrt_a_sqrtm,m0_rad,eccentricity,i0_rad,omega_rad,omega0_rad:d "
    "omega_dot_radps,idot_radps,delta_n_radps,cuc_rad,cus_rad,crc_m,crs_m,cic_rad,cis_rad:f toe_s,toc_s:I "
    "af2_sps2,af1_sps:f af0_s:d toe_week:H 2 iode,status:H 1 sisa_e5a,sisa_e5b:B 1 group_delay_s,group_delay2_s:f"
)
_GLONASS = Record(
    "svid,frequency:B x_m,y_m,z_m:d x_mps,y_mps,z_mps,x_mps2,y_mps2,z_mps2,gamma,tau_s,delta_tau_s:f "
    "toe_of_week_s:I toe_week:H 2 age_days,b:B 2 generation:B 1 l:B 3 accuracy_cm:H"
)
DECODED_BLOCKS = {
    5891: (System.GPS, _LNAV),
    4004: (System.GLONASS, _GLONASS),
    4002: (System.GALILEO, _GALILEO),
    4081: (System.BEIDOU, _BEIDOU),
    4095: (System.QZSS, _LNAV),
}
_SEMICIRCLES = ("m0_rad", "omega0_rad", "omega_rad", "i0_rad", "delta_n_radps", "omega_dot_radps", "idot_radps")
_KILOMETRES = tuple(f"{axis}_{unit}" for axis in "xyz" for unit in ("m", "mps", "mps2"))
_INAV, _FNAV = 2, 16
# Where each signal's four bits lie in Health_OSSOL: 'valid', the data validity status, and the health status.
_GALILEO_STATUS_AT = {_INAV: {"e1": 0, "e5b": 4}, _FNAV: {"e5a": 8}}
_DO_NOT_USE = -2e10
_GLONASS_FRAME_NS = 30 * SECOND_NS


def read_decoded(number: int, body: bytes, gpst_ns: int) -> Ephemeris | None:
    """`body` follows the time stamp, which says when the receiver had the last of the bits."""
    system, record = DECODED_BLOCKS[number]
    values = record.read(body)
    if values is None or gpst_ns < WEEK_NS or (satellite := int(SATELLITES[int(values["svid"])])) >> 6 != system:
        return None
    first_week, behind_ns = (BEIDOU_FIRST_WEEK, BEIDOU_BEHIND_GPS_NS) if system == System.BEIDOU else (0, 0)
    week_start_ns = nearest(int(values["toe_week"]) + first_week, 1024, gpst_ns // WEEK_NS) * WEEK_NS + behind_ns
    if system == System.GLONASS:
        return _glonass(satellite, values, week_start_ns + int(values["toe_of_week_s"]) * SECOND_NS, gpst_ns)
    if system == System.GALILEO:
        if values["source"] not in _GALILEO_STATUS_AT:
            return None
        _add_galileo_status(values)
    if values.get("iode_again", values["iode"]) != values["iode"]:
        return None
    return decoded.kepler(satellite, values | {name: values[name] * pi for name in _SEMICIRCLES}, week_start_ns)


def _add_galileo_status(values: dict[str, float]) -> None:
    for signal, at in _GALILEO_STATUS_AT[int(values["source"])].items():
        bits = int(values["status"]) >> at
        values[f"{signal}_dvs"], values[f"{signal}_hs"] = (bits >> 1 & 1, bits >> 2 & 3) if bits & 1 else (0, 0)
    values["accuracy_index"] = values["sisa_e5b" if values["source"] == _INAV else "sisa_e5a"]
    values |= {name: 0 for name in ("group_delay_s", "group_delay2_s") if values[name] == _DO_NOT_USE}


def _glonass(satellite: int, values: dict[str, float], toe_gpst_ns: int, gpst_ns: int) -> Ephemeris | None:
    values |= {name: values[name] * 1000 for name in _KILOMETRES}
    values |= {"health": int(values["b"]) >> 2 & 1, "prompt_fault": values["l"] == 1}
    values["accuracy_index"] = broadcast.f_t_index(values["accuracy_cm"] / 100)
    frame_gpst_ns = gpst_ns - (gpst_ns - toe_gpst_ns) % _GLONASS_FRAME_NS
    return decoded.glonass(satellite, int(values["frequency"]) - 8, values, toe_gpst_ns, frame_gpst_ns)

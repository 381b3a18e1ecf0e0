"""The raw navigation blocks: takes each system's bits out of the receiver's 32-bit words."""

import struct

from phasemend.formats.navigation import NavigationDecoder, join_words
from phasemend.formats.sbf.numbering import SATELLITES
from phasemend.gnss.ephemeris import Ephemeris
from phasemend.gnss.signals import System
from phasemend.gnss.time import SECOND_NS

_GAL_RAW_FNAV = 4022
# Block number: its system, and how many words it holds.
RAW_BLOCKS = {
    4017: (System.GPS, 10),  # GPSRawCA
    4026: (System.GLONASS, 3),  # GLORawCA
    _GAL_RAW_FNAV: (System.GALILEO, 8),
    4023: (System.GALILEO, 8),  # GALRawINAV
    4047: (System.BEIDOU, 10),  # BDSRaw
    4066: (System.QZSS, 10),  # QZSRawL1CA
}
_HEAD = struct.Struct("<BBxxBx")  # SVID, CRCPassed, FreqNr
_GLONASS_STRING_S = 2


def read_page(navigation: NavigationDecoder, number: int, body: bytes, gpst_ns: int) -> Ephemeris | None:
    """`body` follows the time stamp, which says when the page's last bit was sent."""
    system, count = RAW_BLOCKS[number]
    if len(body) < _HEAD.size + 4 * count:
        return None
    svid, passed, frequency = _HEAD.unpack_from(body)
    satellite = int(SATELLITES[svid])
    if not passed or satellite >> 6 != system:
        return None
    words = struct.unpack_from(f"<{count}I", body, _HEAD.size)
    if system in (System.GPS, System.QZSS):
        return navigation.lnav(satellite, join_words(words, 24, 6))
    bits = join_words(words, 32)
    if system == System.GLONASS:
        frame_s = round(gpst_ns / SECOND_NS) - _GLONASS_STRING_S * (bits >> 91)
        return navigation.glonass(satellite, frequency - 8, bits >> 11, frame_s)
    if number == _GAL_RAW_FNAV:
        return navigation.fnav(satellite, bits >> 18)
    if system == System.GALILEO:
        return navigation.inav(satellite, bits >> 142, bits >> 28 & (1 << 114) - 1)
    return navigation.beidou(satellite, tuple(bits >> shift & (1 << 30) - 1 for shift in range(290, 0, -30)))

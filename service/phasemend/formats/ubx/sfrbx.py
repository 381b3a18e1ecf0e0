"""UBX-RXM-SFRBX: takes each system's navigation bits out of the receiver's 32-bit words."""

import struct

from phasemend.formats.decoder import Context
from phasemend.formats.items import Item
from phasemend.formats.navigation import NavigationDecoder
from phasemend.formats.ubx.rawx import SIGNALS
from phasemend.gnss.ephemeris import Ephemeris, GlonassEphemeris
from phasemend.gnss.signals import System

_HEAD_SIZE = 8
_GALILEO_INAV, _GALILEO_FNAV = (0, 1, 5), 3  # sigIds; an M8 leaves them all zero
_BEIDOU_D1, _BEIDOU_D2 = (0, 2, 4), (1, 3, 10)
_LAST_QZSS = 10


def _join(words: tuple[int, ...], width: int, shift: int = 0) -> int:
    """`width` bits of each word, leaving out the `shift` lowest."""
    bits = 0
    for word in words:
        bits = bits << width | word >> shift & (1 << width) - 1
    return bits


class SfrbxDecoder:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._navigation = NavigationDecoder(context.calendar)

    def decode(self, payload: bytes) -> list[Item]:
        if len(payload) < _HEAD_SIZE or len(payload) != _HEAD_SIZE + 4 * payload[4]:
            self._context.counts.dropped_messages += 1
            return []
        gnss_id, prn, signal_id, frequency_id, count = payload[:5]
        if gnss_id not in SIGNALS or not 1 <= prn < 64:
            return []
        words = struct.unpack_from(f"<{count}I", payload, _HEAD_SIZE)
        ephemeris = self._read(SIGNALS[gnss_id][0], prn, signal_id, frequency_id - 7, words)
        if isinstance(ephemeris, GlonassEphemeris):
            self._context.set_channel(ephemeris.satellite, ephemeris.channel)
        return [ephemeris] if ephemeris else []

    def _read(self, system: System, prn: int, signal_id: int, channel: int, words: tuple[int, ...]) -> Ephemeris | None:
        satellite, navigation = system << 6 | prn - 1, self._navigation
        match system, len(words):
            case System.GLONASS, 4:
                # The last word numbers the superframe and the frame.
                return navigation.glonass(satellite, channel, _join(words[:3], 32) >> 11, words[3])
            case System.GPS | System.QZSS, 10 if signal_id == 0 and (system == System.GPS or prn <= _LAST_QZSS):
                return navigation.lnav(satellite, _join(words, 24, 6))
            case System.GALILEO, 8 | 9 if signal_id in _GALILEO_INAV:
                return navigation.inav(satellite, _join(words[:4], 32) >> 14, _join(words[4:8], 32) >> 14)
            case System.GALILEO, 8 if signal_id == _GALILEO_FNAV:
                return navigation.fnav(satellite, _join(words, 32) >> 18)
            case System.BEIDOU, 10 if signal_id in _BEIDOU_D1 + _BEIDOU_D2:
                bits = _join(words[:1], 26, 4) << 9 * 22 | _join(words[1:], 22, 8)
                # An M8 doesn't say which message this is. The time in each subframe tells them apart.
                ephemeris = navigation.d2(satellite, bits) if signal_id in (0, *_BEIDOU_D2) else None
                return ephemeris or (navigation.d1(satellite, bits) if signal_id in _BEIDOU_D1 else None)
        return None

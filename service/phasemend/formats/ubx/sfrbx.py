"""UBX-RXM-SFRBX: takes each system's navigation bits out of the receiver's 32-bit words."""

import struct

from phasemend.formats.decoder import Context
from phasemend.formats.items import Item
from phasemend.formats.navigation import NavigationDecoder, join_words
from phasemend.formats.ubx.rawx import SIGNALS
from phasemend.gnss.ephemeris import Ephemeris
from phasemend.gnss.signals import System

_HEAD_SIZE = 8
_GALILEO_INAV, _GALILEO_FNAV = (0, 1, 5), 3  # sigIds; an M8 leaves them all zero
_BEIDOU_D1, _BEIDOU_D2 = (0, 2, 4), (1, 3, 10)
_LNAV = 0, 12  # L1 C/A, and QZSS L1C/B
_LAST_QZSS = 10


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
        return self._context.found(self._read(SIGNALS[gnss_id][0], prn, signal_id, frequency_id - 7, words))

    def _read(self, system: System, prn: int, signal_id: int, channel: int, words: tuple[int, ...]) -> Ephemeris | None:
        satellite, navigation = system << 6 | prn - 1, self._navigation
        match system, len(words):
            case System.GLONASS, 4:
                # The last word numbers the superframe and the frame.
                return navigation.glonass(satellite, channel, join_words(words[:3], 32) >> 11, words[3])
            case System.GPS | System.QZSS, 10 if signal_id in _LNAV and (system == System.GPS or prn <= _LAST_QZSS):
                return navigation.lnav(satellite, join_words(words, 24, 6))
            case System.GALILEO, 8 | 9 if signal_id in _GALILEO_INAV:
                return navigation.inav(satellite, join_words(words[:4], 32) >> 14, join_words(words[4:8], 32) >> 14)
            case System.GALILEO, 8 if signal_id == _GALILEO_FNAV:
                return navigation.fnav(satellite, join_words(words, 32) >> 18)
            case System.BEIDOU, 10 if signal_id in _BEIDOU_D1 + _BEIDOU_D2:
                # An M8 leaves sigId zero for D2 as well.
                return navigation.beidou(satellite, words, d1=signal_id in _BEIDOU_D1, d2=signal_id in (0, *_BEIDOU_D2))
        return None

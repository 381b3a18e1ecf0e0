"""The UBX frame: B5 62, class, ID, a 16-bit length, the payload and a Fletcher checksum."""

from phasemend.formats._checksums import fletcher8
from phasemend.formats.decoder import Context, Decoder
from phasemend.formats.items import Item
from phasemend.formats.ubx.marks import decode_mark
from phasemend.formats.ubx.rawx import RawxDecoder
from phasemend.formats.ubx.sfrbx import SfrbxDecoder

_RXM_RAWX = b"\x02\x15"
_RXM_SFRBX = b"\x02\x13"
_TIM_TM2 = b"\x0d\x03"
_MAX_PAYLOAD_SIZE = 16 + 255 * 32  # the longest RAWX
_NAMES = {_RXM_RAWX: "RXM-RAWX", _RXM_SFRBX: "RXM-SFRBX"}
_UNREAD = {b"\x02\x10": "RXM-RAW, of u-blox 6 and older", b"\x03\x10": "TRK-MEAS"}


class UbxDecoder(Decoder):
    NAME = "u-blox UBX"
    OBSERVATIONS = "RXM-RAWX"
    SYNC = b"\xb5\x62"
    HEADER_SIZE = 6
    ADVICE = "u-blox UBX without RXM-RAWX; enable that message, and RXM-SFRBX for ephemerides"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._rawx = RawxDecoder(context)
        self._sfrbx = SfrbxDecoder(context)

    @staticmethod
    def frame_size(header: bytes) -> int:
        payload_size = header[4] | header[5] << 8
        return payload_size + 8 if payload_size <= _MAX_PAYLOAD_SIZE else 0

    @staticmethod
    def is_intact(frame: bytes) -> bool:
        return fletcher8(frame[2:-2]) == frame[-2] << 8 | frame[-1]

    def message_name(self, frame: bytes) -> str:
        return f"UBX {_NAMES.get(frame[2:4]) or frame[2:4].hex('-').upper()}"

    def decode(self, frame: bytes) -> list[Item]:
        message = frame[2:4]
        if message == _RXM_RAWX:
            self.usable = True
            return self._rawx.decode(frame[6:-2])
        if message == _TIM_TM2:
            return decode_mark(self.context, frame[6:-2])
        self.unread = _UNREAD.get(message, self.unread)
        return self._sfrbx.decode(frame[6:-2]) if message == _RXM_SFRBX else []

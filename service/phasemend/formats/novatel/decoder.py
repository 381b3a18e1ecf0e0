"""The NovAtel binary log: AA 44 12, a header of 28 bytes or more, the body and a CRC-32."""

import struct
from binascii import crc32

from phasemend.formats.calendar import stated_time
from phasemend.formats.decoder import Context, Decoder
from phasemend.formats.items import Item
from phasemend.formats.measured import EpochMaker
from phasemend.formats.novatel.ephemerides import EphemerisLogs, is_ephemeris
from phasemend.formats.novatel.makers import MAKERS
from phasemend.formats.novatel.marks import MARK_LOGS, read_mark
from phasemend.formats.novatel.packed import PackedDecoder
from phasemend.formats.novatel.ranges import RANGE, RANGECMP, RangeDecoder
from phasemend.formats.skipped import SkippedMessages
from phasemend.gnss.time import MS_NS, WEEK_NS

_HEAD = struct.Struct("<3xBHB6xBHI8x")  # header length, message ID, message type, time status, week, milliseconds
CRC_SIZE = 4
MAX_BODY_SIZE = 16_384  # a RANGE of 325 signals, the most that it can hold, takes 14,304
_ALL_ONES = 0xFFFFFFFF
_RESPONSE, _SECOND_ANTENNA = 0x80, 0x01  # in the message type
_TIME_UNKNOWN = 20
_RANGES = {43: RANGE, 140: RANGECMP}
_PACKED_VERSIONS = {1273: 2, 2050: 4}
_UNREAD = {631: "RANGEGPSL1", 1734: "RANGECMP3", 2537: "RANGECMP5"}
_NAMES = _UNREAD | {
    71: "GALEPHEM or IRNEPHEM",
    722: "GLORAWSTRING",
    792: "GLORAWEPHEM",
    1124: "GALFNAVRAWEPHEMERIS",
    1126: "GALINAVRAWEPHEMERIS",
    1413: "GALFNAVRAWPAGE",
    1414: "GALINAVRAWWORD",
    1695: "BDSRAWNAVSUBFRAME",
    2123: "NAVICEPHEMERIS",
    2371: "BDSBCNAV1EPHEMERIS",
    2372: "BDSBCNAV2EPHEMERIS",
    2412: "BDSBCNAV3EPHEMERIS",
    42: "BESTPOS",
}
_ENABLE = (
    "RANGEB, RANGECMPB, RANGECMP2B or RANGECMP4B for observations, and RAWEPHEMB, GLOEPHEMERISB, GALINAVEPHEMERISB, "
    "BDSEPHEMERISB and QZSSRAWEPHEMB for ephemerides"
)


class NovatelDecoder(Decoder):
    NAME = "NovAtel binary"
    OBSERVATIONS = "RANGE, RANGECMP, RANGECMP2, RANGECMP4"
    SYNC = b"\xaa\x44\x12"
    HEADER_SIZE = 10
    ADVICE = f"NovAtel binary without a log of ranges that is read; log {_ENABLE}"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        epochs = EpochMaker(context, "RANGE")
        self._ranges = RangeDecoder(context, epochs, MAKERS.get(context.options.range_maker))
        self._packed = PackedDecoder(context, epochs)
        self._ephemerides = EphemerisLogs(context.calendar)
        self._skipped = SkippedMessages(self, "NovAtel logs", _NAMES, f"The ones to log are {_ENABLE}")

    @staticmethod
    def frame_size(header: bytes) -> int:
        body_size = header[8] | header[9] << 8
        return header[3] + body_size + CRC_SIZE if header[3] >= _HEAD.size and body_size <= MAX_BODY_SIZE else 0

    @staticmethod
    def is_intact(frame: bytes) -> bool:
        return crc32(frame, _ALL_ONES) == _ALL_ONES  # the usual CRC-32, but without its two inversions

    def decode(self, frame: bytes) -> list[Item]:
        return self._decode(frame) + self._skipped.count_frame()

    def message_name(self, frame: bytes) -> str:
        return f"{self.NAME} {int.from_bytes(frame[4:6], 'little')}"

    def flush(self) -> list[Item]:
        return self._skipped.report()

    def _decode(self, frame: bytes) -> list[Item]:
        header_size, number, kind, time_status, week, week_ms = _HEAD.unpack_from(frame)
        if kind & _RESPONSE:
            return []
        if week_ms * MS_NS > WEEK_NS:
            return self.context.malformed("a NovAtel log has an impossible time")
        body = frame[header_size:-CRC_SIZE]
        gpst_ns = stated_time(0 if time_status == _TIME_UNKNOWN else week, week_ms * MS_NS)
        if number in _RANGES or number in _PACKED_VERSIONS:
            if kind & _SECOND_ANTENNA:
                return self.context.second_antenna()
            self.usable = True
            if number in _RANGES:
                return self._ranges.decode(_RANGES[number], body, gpst_ns)
            return self._packed.decode(_PACKED_VERSIONS[number], body, gpst_ns)
        if number in MARK_LOGS:
            return read_mark(self.context, body, time_known=time_status != _TIME_UNKNOWN)
        if is_ephemeris(number, body):
            return self.context.found(*self._ephemerides.decode(number, body, gpst_ns))
        self.unread = _UNREAD.get(number, self.unread)
        self._skipped.add(number)
        return []

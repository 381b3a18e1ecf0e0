"""The Unicore binary log: AA 44 B5, a header of 24 bytes, the body and NovAtel's CRC-32."""

import struct

from phasemend.formats.calendar import stated_time
from phasemend.formats.decoder import Context, Decoder
from phasemend.formats.items import Item
from phasemend.formats.measured import EpochMaker
from phasemend.formats.novatel.decoder import CRC_SIZE, MAX_BODY_SIZE, NovatelDecoder
from phasemend.formats.novatel.ephemerides import EphemerisLogs
from phasemend.formats.novatel.makers import UNICORE
from phasemend.formats.novatel.ranges import OBSVM, RANGECMP, RangeDecoder
from phasemend.formats.skipped import SkippedMessages
from phasemend.gnss.time import BEIDOU_BEHIND_GPS_NS, BEIDOU_FIRST_WEEK, MS_NS, WEEK_NS

_HEAD = struct.Struct("<4xH2xBBHI8x")  # message ID, time scale, time status, week, milliseconds
_BEIDOU_TIME, _TIME_UNKNOWN = 1, 201
_RANGES = {12: OBSVM, 138: RANGECMP}
_SECOND_ANTENNA = 13, 139  # OBSVH and OBSVHCMP
# GPSEPH, GLOEPH, BDSEPH, GALEPH and QZSSEPH, each with the ID that its layout has in NovAtel's frame.
_EPHEMERIDES = {106: 7, 107: 723, 108: 1047, 109: 1122, 110: 1336}
_NAMES = {112: "IRNSSEPH", 284: "OBSVBASE", 2118: "BESTNAV", 2999: "BD3EPH"}
_ENABLE = "OBSVMB or OBSVMCMPB for observations, and GPSEPHB, GLOEPHB, GALEPHB, BDSEPHB and QZSSEPHB for ephemerides"


class UnicoreDecoder(Decoder):
    NAME = "Unicore binary"
    OBSERVATIONS = "OBSVM, OBSVMCMP"
    SYNC = b"\xaa\x44\xb5"
    HEADER_SIZE = 8
    ADVICE = f"Unicore binary without OBSVM or OBSVMCMP; log {_ENABLE}"
    is_intact = staticmethod(NovatelDecoder.is_intact)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._ranges = RangeDecoder(context, EpochMaker(context, "OBSVM"), UNICORE)
        self._ephemerides = EphemerisLogs(context.calendar)
        self._skipped = SkippedMessages(self, "Unicore logs", _NAMES, f"The ones to log are {_ENABLE}")

    @staticmethod
    def frame_size(header: bytes) -> int:
        body_size = header[6] | header[7] << 8
        return _HEAD.size + body_size + CRC_SIZE if body_size <= MAX_BODY_SIZE else 0

    def decode(self, frame: bytes) -> list[Item]:
        return self._decode(frame) + self._skipped.count_frame()

    def message_name(self, frame: bytes) -> str:
        return f"{self.NAME} {int.from_bytes(frame[4:6], 'little')}"

    def flush(self) -> list[Item]:
        return self._skipped.report()

    def _decode(self, frame: bytes) -> list[Item]:
        number, scale, time_status, week, week_ms = _HEAD.unpack_from(frame)
        week_ns, body = week_ms * MS_NS, frame[_HEAD.size : -CRC_SIZE]
        if week_ns > WEEK_NS:
            return self.context.malformed("a Unicore log has an impossible time")
        if scale == _BEIDOU_TIME:
            week, week_ns = week + BEIDOU_FIRST_WEEK, week_ns + BEIDOU_BEHIND_GPS_NS
        gpst_ns = stated_time(0 if time_status == _TIME_UNKNOWN else week, week_ns)
        if number in _RANGES:
            self.usable = True
            return self._ranges.decode(_RANGES[number], body, gpst_ns)
        if number in _SECOND_ANTENNA:
            return self.context.second_antenna()
        if number in _EPHEMERIDES:
            return self.context.found(*self._ephemerides.decode(_EPHEMERIDES[number], body, gpst_ns))
        self._skipped.add(number)
        return []

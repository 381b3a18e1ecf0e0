"""The SBF block: $@, a CRC, the number and revision, the whole length, a time stamp and the body."""

import struct
from binascii import crc_hqx

from phasemend.formats.calendar import stated_time
from phasemend.formats.decoder import Context, Decoder
from phasemend.formats.items import Item
from phasemend.formats.navigation import NavigationDecoder
from phasemend.formats.sbf.annotations import ANNOTATION_BLOCKS, read_annotation
from phasemend.formats.sbf.ephemerides import DECODED_BLOCKS, read_decoded
from phasemend.formats.sbf.measurements import MeasurementDecoder
from phasemend.formats.sbf.pages import RAW_BLOCKS, read_page
from phasemend.formats.skipped import SkippedMessages
from phasemend.gnss.time import MS_NS, WEEK_NS

_HEAD = struct.Struct("<4xH2xIH")  # ID, TOW, WNc
_MIN_SIZE, _MAX_SIZE = 16, 16_384
_MEAS_EPOCH, _MEAS_EXTRA, _END_OF_MEAS, _MEAS3_RANGES = 4027, 4000, 5922, 4109
_NAMES = {
    _MEAS3_RANGES: "Meas3Ranges",
    4110: "Meas3CN0HiRes",
    4111: "Meas3Doppler",
    4112: "Meas3PP",
    4113: "Meas3MP",
    4042: "GPSCNav",
    4251: "BDSCNav1",
    4252: "BDSCNav2",
    4253: "BDSCNav3",
    4254: "NavICLNav",
    5896: "GEONav",
    4006: "PVTCartesian",
    4007: "PVTGeodetic",
    4097: "EncapsulatedOutput",
}
_ENABLE = "MeasEpoch and MeasExtra for observations, and GPSNav, GLONav, GALNav, BDSNav and QZSNav for ephemerides"


class SbfDecoder(Decoder):
    NAME = "Septentrio SBF"
    OBSERVATIONS = "MeasEpoch"
    SYNC = b"$@"
    HEADER_SIZE = 8
    ADVICE = f"Septentrio SBF without MeasEpoch; enable {_ENABLE}"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._measurements = MeasurementDecoder(context)
        self._navigation = NavigationDecoder(context.calendar)
        self._skipped = SkippedMessages(self, "SBF blocks", _NAMES, f"The ones to enable are {_ENABLE}")

    @staticmethod
    def frame_size(header: bytes) -> int:
        size = header[6] | header[7] << 8
        return size if _MIN_SIZE <= size <= _MAX_SIZE and not size % 4 else 0

    @staticmethod
    def is_intact(frame: bytes) -> bool:
        return crc_hqx(frame[4:], 0) == frame[2] | frame[3] << 8

    @property
    def timeouts(self) -> int:
        return int(self._measurements.waiting)

    def decode(self, frame: bytes) -> list[Item]:
        return self._decode(frame) + self._skipped.count_frame()

    def message_name(self, frame: bytes) -> str:
        return f"SBF {int.from_bytes(frame[4:6], 'little') & 0x1FFF}"

    def flush(self) -> list[Item]:
        return self._measurements.flush() + self._skipped.report()

    def _decode(self, frame: bytes) -> list[Item]:
        identity, week_ms, week = _HEAD.unpack_from(frame)
        number = identity & 0x1FFF
        self.usable |= number == _MEAS_EPOCH
        if number in ANNOTATION_BLOCKS:
            gpst_ns = stated_time(week, week_ms * MS_NS) if week_ms * MS_NS < WEEK_NS else 0
            return read_annotation(self.context, number, frame[_HEAD.size :], gpst_ns)
        if week_ms * MS_NS >= WEEK_NS:  # the receiver has no time yet
            self.context.counts.dropped_messages += number == _MEAS_EPOCH
            return []
        gpst_ns = stated_time(week, week_ms * MS_NS)
        if number == _MEAS_EPOCH:
            return self._measurements.add_epoch(frame, gpst_ns)
        if number == _MEAS_EXTRA:
            return self._measurements.add_extra(frame, gpst_ns)
        if number == _END_OF_MEAS:
            return self._measurements.flush()
        if number in RAW_BLOCKS:
            return self.context.found(read_page(self._navigation, number, frame[_HEAD.size :], gpst_ns))
        if number in DECODED_BLOCKS:
            return self.context.found(read_decoded(number, frame[_HEAD.size :], gpst_ns))
        if number == _MEAS3_RANGES:
            self.unread = "Meas3"
        self._skipped.add(number)
        return []

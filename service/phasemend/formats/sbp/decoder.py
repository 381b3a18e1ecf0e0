"""The SBP frame: 55, the message type, the sender, an 8-bit length, the payload and a CRC-16."""

import struct
from binascii import crc_hqx

from phasemend.formats.decoder import Context, Decoder
from phasemend.formats.items import Item, NewStation
from phasemend.formats.sbp.annotations import MSG_BASE_POS_ECEF, MSG_EXT_EVENT, read_mark, read_position
from phasemend.formats.sbp.ephemerides import EPHEMERIS_MESSAGES, read_ephemeris
from phasemend.formats.sbp.observations import ObservationDecoder
from phasemend.formats.skipped import SkippedMessages

_HEAD = struct.Struct("<xHHB")  # type, sender, length
_CRC_SIZE = 2
# The high bytes of the types in use. The sync is only the letter U, which would otherwise hold up text and noise.
_TYPE_GROUPS = frozenset({*range(0x0D), 0x10, 0x77, 0x7F, 0xCF, 0xFF})
_MSG_OBS = 0x4A
_OLD_OBSERVATIONS = {0x45: "MSG_OBS_DEP_A", 0x43: "MSG_OBS_DEP_B", 0x49: "MSG_OBS_DEP_C"}
_NAMES = _OLD_OBSERVATIONS | {
    0x44: "MSG_BASE_POS_LLH",
    0x75: "MSG_GLO_BIASES",
    0x8C: "MSG_EPHEMERIS_SBAS",
    0x20A: "MSG_POS_LLH",
}
_ENABLE = "MSG_OBS (74) for observations, and 137, 138, 139, 141 and 142 for ephemerides"
_FORWARDED = 0  # the sender under which a rover passes on its base's messages
_SILENT_MESSAGES = 100  # of others' MSG_OBS, before the sender in use is given up


class SbpDecoder(Decoder):
    NAME = "Swift SBP"
    OBSERVATIONS = "MSG_OBS"
    SYNC = b"\x55"
    HEADER_SIZE = _HEAD.size
    ADVICE = f"Swift SBP without the receiver's own MSG_OBS; enable {_ENABLE}"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._observations = ObservationDecoder(context)
        self._skipped = SkippedMessages(self, "SBP messages", _NAMES, f"The ones to enable are {_ENABLE}")
        self._has_own_id = False
        self._sender: int | None = None  # of the observations in use
        self._passed_over = 0

    @staticmethod
    def frame_size(header: bytes) -> int:
        return _HEAD.size + header[5] + _CRC_SIZE if header[2] in _TYPE_GROUPS and (header[1] or header[2]) else 0

    @staticmethod
    def is_intact(frame: bytes) -> bool:
        return crc_hqx(frame[1:-_CRC_SIZE], 0) == frame[-2] | frame[-1] << 8

    @property
    def timeouts(self) -> int:
        return int(self._observations.waiting)

    def decode(self, frame: bytes) -> list[Item]:
        return self._decode(frame) + self._skipped.count_frame()

    def message_name(self, frame: bytes) -> str:
        return f"SBP {frame[1] | frame[2] << 8}"

    def flush(self) -> list[Item]:
        return self._observations.flush() + self._skipped.report()

    def _decode(self, frame: bytes) -> list[Item]:
        number, sender, _ = _HEAD.unpack_from(frame)
        payload = frame[_HEAD.size : -_CRC_SIZE]
        self._has_own_id |= sender != _FORWARDED
        if number == _MSG_OBS:
            return self._observe(sender, payload)
        if number in EPHEMERIS_MESSAGES:
            return self.context.found(read_ephemeris(number, payload))
        if number == MSG_EXT_EVENT:
            return read_mark(self.context, payload)
        if number == MSG_BASE_POS_ECEF:
            is_own = self._sender in (sender, None) and not self._is_forwarded(sender)
            return read_position(self.context, payload) if is_own else []
        self.unread = _OLD_OBSERVATIONS.get(number, self.unread)
        self._skipped.add(number)
        return []

    def _is_forwarded(self, sender: int) -> bool:
        return sender == _FORWARDED and self._has_own_id

    def _observe(self, sender: int, payload: bytes) -> list[Item]:
        """Keeps to one receiver's observations."""
        items: list[Item] = []
        is_forwarded = self._is_forwarded(sender)
        if is_forwarded or self._sender not in (sender, None):
            self._passed_over += not is_forwarded
            if is_forwarded or (self._sender != _FORWARDED and self._passed_over < _SILENT_MESSAGES):
                self.context.counts.dropped_messages += 1
                message = f"the observations of SBP sender {sender}, which is another receiver, are left out"
                return self.context.once("other_sender", message)
            items = [*self._observations.flush(), NewStation(f"the SBP sender is now {sender}")]
            self._observations = ObservationDecoder(self.context)
        self._sender, self._passed_over, self.usable = sender, 0, True
        return items + self._observations.add(payload)

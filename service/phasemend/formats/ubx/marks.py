"""UBX-TIM-TM2: the time of a pulse on the receiver's EXTINT pin, as a camera's hot shoe gives."""

import struct

from phasemend.formats.annotations import Mark
from phasemend.formats.calendar import stated_time
from phasemend.formats.decoder import Context
from phasemend.formats.items import Item
from phasemend.gnss.time import MS_NS, WEEK_NS, from_utc

_BODY = struct.Struct("<xB4xH8xII4x")  # flags, wnF, towMsF, towSubMsF
_NEW_FALLING_EDGE, _TIME_VALID = 0x04, 0x40
_TIME_BASE, _UTC = 0x18, 0x10


def decode_mark(context: Context, payload: bytes) -> list[Item]:
    """A pulse is timed by its falling edge, which is when a hot shoe closes."""
    if len(payload) != _BODY.size:
        return context.malformed("a UBX TIM-TM2 message has an impossible length")
    flags, week, week_ms, part_ns = _BODY.unpack(payload)
    if not flags & _NEW_FALLING_EDGE:
        return []
    time_ns = stated_time(week, week_ms * MS_NS + part_ns)
    if not flags & _TIME_VALID or time_ns < WEEK_NS:
        return context.untimed_mark()
    return context.annotate(Mark(from_utc(time_ns) if flags & _TIME_BASE == _UTC else time_ns))

"""MSG_BASE_POS_ECEF, a base's surveyed position, and MSG_EXT_EVENT, which times a pulse such as a camera's."""

from phasemend.formats.annotations import Mark, Setup
from phasemend.formats.calendar import stated_time
from phasemend.formats.decoder import Context
from phasemend.formats.items import Item
from phasemend.formats.structs import Record
from phasemend.gnss.time import MS_NS, WEEK_NS

MSG_BASE_POS_ECEF, MSG_EXT_EVENT = 0x48, 0x101
_POSITION = Record("x_m,y_m,z_m:d")
_EVENT = Record("week:H week_ms:I past_ns:i flags:B")
_TIME_GOOD = 2
_MAX_M = 1e7


def read_position(context: Context, payload: bytes) -> list[Item]:
    values = _POSITION.read(payload)
    if values is None or not all(abs(axis_m) < _MAX_M for axis_m in values.values()):
        return context.malformed("an SBP MSG_BASE_POS_ECEF holds no position")
    if not context.annotating:
        return context.note("position_not_sent", "the position in SBP isn't sent as RTCM; for a base, set it in [base]")
    return context.annotate(Setup(antenna_ecef_m=(values["x_m"], values["y_m"], values["z_m"])))


def read_mark(context: Context, payload: bytes) -> list[Item]:
    values = _EVENT.read(payload)
    if values is None:
        return context.malformed("an SBP MSG_EXT_EVENT is too short")
    week_start_ns = stated_time(int(values["week"]), 0)
    if not (week_start_ns and int(values["flags"]) & _TIME_GOOD and values["week_ms"] * MS_NS <= WEEK_NS):
        return context.untimed_mark()
    return context.annotate(Mark(week_start_ns + int(values["week_ms"]) * MS_NS + int(values["past_ns"])))

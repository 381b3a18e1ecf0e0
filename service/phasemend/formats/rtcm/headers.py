"""What every observation message starts with, legacy or MSM, and the time tags in it."""

from typing import NamedTuple

from phasemend.gnss.signals import System
from phasemend.gnss.time import BEIDOU_BEHIND_GPS_NS, DAY_NS, MOSCOW_AHEAD_OF_UTC_NS, MS_NS, WEEK_NS

DAY_MS = DAY_NS // MS_NS
WEEK_MS = WEEK_NS // MS_NS
GLONASS = int(System.GLONASS)
_BEIDOU = int(System.BEIDOU)
_BEIDOU_BEHIND_MS = BEIDOU_BEHIND_GPS_NS // MS_NS
_MOSCOW_AHEAD_MS = MOSCOW_AHEAD_OF_UTC_NS // MS_NS
_DAY_AT_BIT = 27  # DF416, above the time of day
_UNKNOWN_DAY = 7

# Message number: (system, MSM type), where type 0 stands for the legacy messages.
OBSERVATION_MESSAGES = (
    dict.fromkeys(range(1001, 1005), (int(System.GPS), 0))
    | dict.fromkeys(range(1009, 1013), (GLONASS, 0))
    | {1070 + 10 * system + msm: (int(system), msm) for system in System for msm in range(1, 8)}
)


class Header(NamedTuple):
    number: int
    system: int
    msm: int
    station_id: int
    tag: int  # as sent, on the system's own time scale
    more: bool  # the multiple-message bit
    fields: int  # an MSM's 18 bits from IODS to the smoothing interval

    @property
    def names_day(self) -> bool:
        return self.system != GLONASS or self.tag >> _DAY_AT_BIT != _UNKNOWN_DAY


def read_header(number: int, payload: bytes) -> Header | None:
    """None if the payload is too short to hold one."""
    system, msm = OBSERVATION_MESSAGES[number]
    if len(payload) < 7:
        return None
    bits = int.from_bytes(payload[:10].ljust(10, b"\0"))
    station_id = bits >> 56 & 0xFFF
    if system == GLONASS and not msm:
        tag = _UNKNOWN_DAY << _DAY_AT_BIT | bits >> 29 & (1 << _DAY_AT_BIT) - 1
        return Header(number, system, msm, station_id, tag, bool(bits >> 28 & 1), 0)
    return Header(number, system, msm, station_id, bits >> 26 & 0x3FFFFFFF, bool(bits >> 25 & 1), bits >> 7 & 0x3FFFF)


def week_ms_of(system: int, tag: int, leap_s: int) -> int:
    """A tag as GPS time of week. Only the time of day is right if the tag names no day."""
    if system == GLONASS:
        day, day_ms = divmod(tag, 1 << _DAY_AT_BIT)
        return (day * DAY_MS + day_ms - _MOSCOW_AHEAD_MS + 1000 * leap_s) % WEEK_MS
    if system == _BEIDOU:
        # In the GPS week's first 14 s, some receivers send a negative time, wrapped at 30 bits.
        return (tag - (1 << 30 if tag >= WEEK_MS else 0) + _BEIDOU_BEHIND_MS) % WEEK_MS
    return tag % WEEK_MS


def tags_of(gpst_ms: int, leap_s: int) -> list[int]:
    """Each system's tag."""
    tags = [gpst_ms % WEEK_MS] * len(System)
    day, day_ms = divmod((gpst_ms - 1000 * leap_s + _MOSCOW_AHEAD_MS) % WEEK_MS, DAY_MS)
    tags[GLONASS] = day << _DAY_AT_BIT | day_ms
    tags[_BEIDOU] = (gpst_ms - _BEIDOU_BEHIND_MS) % WEEK_MS
    return tags


def apart_ms(day_ms: int, other_ms: int) -> int:
    """One time of day minus another, the short way round."""
    return (day_ms - other_ms + DAY_MS // 2) % DAY_MS - DAY_MS // 2

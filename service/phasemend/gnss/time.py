"""GPS time as integer nanoseconds since 1980-01-06, and the scales around it."""

from bisect import bisect_right
from datetime import datetime, timedelta

MS_NS = 1_000_000
SECOND_NS = 1_000_000_000
DAY_NS = 86_400 * SECOND_NS
WEEK_NS = 7 * DAY_NS
BEIDOU_BEHIND_GPS_NS = 14 * SECOND_NS
BEIDOU_FIRST_WEEK = 1356
GALILEO_FIRST_WEEK = 1024
MOSCOW_AHEAD_OF_UTC_NS = 3 * 3600 * SECOND_NS

_ORIGIN = datetime(1980, 1, 6)
_UNIX_ORIGIN_S = 315_964_800
# IERS Bulletin C: the months that began just after a leap second.
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip
LATEST_LEAP_SECONDS = len(_LEAP_MONTHS)


def from_calendar(moment: datetime) -> int:
    """A naive calendar time, read on the GPS scale."""
    return (moment - _ORIGIN) // timedelta(microseconds=1) * 1000


def to_calendar(gpst_ns: int) -> datetime:
    """A naive calendar time on the GPS scale, to the microsecond."""
    return _ORIGIN + timedelta(microseconds=(gpst_ns + 500) // 1000)


_LEAPS_UTC_NS = [from_calendar(datetime(year, month, 1)) for year, month in _LEAP_MONTHS]
_LEAPS_GPST_NS = [utc_ns + count * SECOND_NS for count, utc_ns in enumerate(_LEAPS_UTC_NS, 1)]


def leap_seconds(gpst_ns: int) -> int:
    """GPS time minus UTC."""
    return bisect_right(_LEAPS_GPST_NS, gpst_ns)


def from_utc(utc_ns: int) -> int:
    """GPS time of a UTC time that is counted from the GPS origin without leap seconds."""
    return utc_ns + bisect_right(_LEAPS_UTC_NS, utc_ns) * SECOND_NS


def from_unix(unix_s: float) -> int:
    return from_utc(round((unix_s - _UNIX_ORIGIN_S) * 1e6) * 1000)


def nearest(remainder_ns: int, period_ns: int, near_ns: int) -> int:
    """The time closest to `near_ns` that leaves this remainder, such as a time of week."""
    return near_ns + (remainder_ns - near_ns + period_ns // 2) % period_ns - period_ns // 2

"""Which week a stream is in, since RTCM observations carry only the time of week.

The best source wins: the receiver's own week, then a given date or ephemerides, then the host's clock. With none,
time counts from the stream's first week. Time may therefore jump by whole weeks when a better source turns up, or
when several satellites' current ephemerides contradict the week in use.
"""

from enum import IntEnum

from phasemend.gnss.time import LATEST_LEAP_SECONDS, SECOND_NS, WEEK_NS, leap_seconds, nearest

_HOUR_NS = 3600 * SECOND_NS
_JUMP_NS = _HOUR_NS
_SETTLED_NS = _HOUR_NS // 4  # a cold receiver has dropped its made-up time by then
_FRESH_NS = 4 * _HOUR_NS  # how far a current ephemeris's reference time can be from the present
_DISSENT_LIMIT = 3  # satellites; one alone may be sending an ephemeris that is just a week old
_ERA_MIDDLE_WEEK = 2350  # with nothing to go by, a ten-bit week falls between 2015 and 2034
LAST_WEEK = 8191  # in 2137; nanoseconds fit 64 bits only until week 15,250


def stated_time(week: int, week_ns: int) -> int:
    """A receiver's week and time of week. A week that can't be true becomes 0, which stands for unknown."""
    return (week if week <= LAST_WEEK else 0) * WEEK_NS + week_ns


class _Source(IntEnum):
    NONE = 0
    EPHEMERIS_AT_WEEK_TURN = 1
    HOST = 2
    DATE_OR_EPHEMERIS = 3
    RECEIVER = 4


class Calendar:
    def __init__(self, near_gpst_ns: int | None = None, host_gpst_ns: int | None = None) -> None:
        if host_gpst_ns is not None and host_gpst_ns < (_ERA_MIDDLE_WEEK - 512) * WEEK_NS:
            host_gpst_ns = None  # a board without a battery boots in 1970
        self._anchor_ns = host_gpst_ns if near_gpst_ns is None else near_gpst_ns
        self._source = _Source.NONE if self._anchor_ns is None else _Source.HOST
        if near_gpst_ns is not None:
            self._source = _Source.DATE_OR_EPHEMERIS
        self._dated = near_gpst_ns is not None
        self.date_overturned = False
        self._latest_ns: int | None = None
        self._steady_since_ns = 0
        self._now_s: float | None = None
        self._toes_ns: dict[int, int] = {}  # by satellite, since the latest epoch
        self._dissenters: set[int] = set()

    @property
    def week_known(self) -> bool:
        return self._source > _Source.NONE

    @property
    def present_ns(self) -> int | None:
        """The latest epoch's time, or before the first epoch a rough one."""
        return self._anchor_ns if self._latest_ns is None else self._latest_ns

    @property
    def leap_s(self) -> int:
        present_ns = self.present_ns
        return leap_seconds(present_ns) if present_ns is not None and self.week_known else LATEST_LEAP_SECONDS

    def tick(self, now_s: float) -> None:
        """Follow the caller's clock, so that a link that was down for days comes back in the right week."""
        if self._now_s is not None and self._anchor_ns is not None:
            self._anchor_ns += int((now_s - self._now_s) * 1e9)
        self._now_s = now_s

    def set(self, gpst_ns: int) -> None:
        """The receiver has stated the whole time."""
        self._anchor_ns = self._latest_ns = self._steady_since_ns = gpst_ns
        self._source = _Source.RECEIVER

    def place(self, remainder_ns: int, period_ns: int = WEEK_NS) -> int:
        """The whole time of a new epoch, from its time of week or of day."""
        if self._toes_ns and period_ns == WEEK_NS:
            for satellite, toe_ns in self._toes_ns.items():
                self._weigh(satellite, toe_ns, remainder_ns)
            self._toes_ns.clear()
        if self._anchor_ns is None:
            self._anchor_ns = remainder_ns
        latest_ns = self._latest_ns
        if latest_ns is None or abs((gpst_ns := nearest(remainder_ns, period_ns, latest_ns)) - latest_ns) > _JUMP_NS:
            # What came before a jump may have been made up, so go by the anchor.
            gpst_ns = self._steady_since_ns = nearest(remainder_ns, period_ns, self._anchor_ns)
        if gpst_ns < 0:
            gpst_ns = self._steady_since_ns = gpst_ns % WEEK_NS
        if gpst_ns - self._steady_since_ns > _SETTLED_NS:
            self._anchor_ns = gpst_ns
        self._latest_ns = gpst_ns
        return gpst_ns

    def full_week(self, week: int) -> int:
        """A GPS week from its ten bits."""
        near_week = _ERA_MIDDLE_WEEK
        if self._anchor_ns is not None and self._source >= _Source.DATE_OR_EPHEMERIS:
            near_week = self._anchor_ns // WEEK_NS
        elif self._anchor_ns is not None and self._source == _Source.HOST:
            near_week = max(near_week, self._anchor_ns // WEEK_NS - 500)  # a replay is from the past
        return nearest(week, 1024, near_week)

    def reference_time(self, week_start_ns: int, week_ns: int) -> int:
        """An ephemeris's reference time. As the week turns, senders give either its week or the present one."""
        stated_ns, present_ns = week_start_ns + week_ns, self.present_ns
        if present_ns is not None and min(week_ns, WEEK_NS - week_ns) <= _FRESH_NS:
            moved_ns = stated_ns + (WEEK_NS if week_ns <= _FRESH_NS else -WEEK_NS)
            if abs(moved_ns - present_ns) <= _FRESH_NS:
                return moved_ns
        return stated_ns

    def note_ephemeris(self, satellite: int, stated_toe_ns: int) -> None:
        """Evidence of the week, which the next epoch weighs."""
        if self._source < _Source.RECEIVER:
            self._toes_ns[satellite] = stated_toe_ns

    def _weigh(self, satellite: int, toe_ns: int, week_ns: int) -> None:
        gpst_ns = nearest(week_ns, WEEK_NS, toe_ns)
        if abs(gpst_ns - toe_ns) > _FRESH_NS:
            return  # the ephemeris is stale, or the receiver's time is made up
        source = _Source.DATE_OR_EPHEMERIS
        if toe_ns % WEEK_NS <= _FRESH_NS // 2 or gpst_ns // WEEK_NS != toe_ns // WEEK_NS:
            source = _Source.EPHEMERIS_AT_WEEK_TURN
            gpst_ns = max(gpst_ns, toe_ns - toe_ns % WEEK_NS + week_ns)  # DF076 is the week of transmission
        if source == self._source == _Source.DATE_OR_EPHEMERIS:
            agrees = abs(gpst_ns - (self._anchor_ns or 0)) < WEEK_NS // 2
            self._dissenters = set() if agrees else self._dissenters | {satellite}
        if source > self._source or len(self._dissenters) >= _DISSENT_LIMIT:
            self._anchor_ns = self._latest_ns = self._steady_since_ns = gpst_ns
            self._source, self._dissenters = source, set()
            self.date_overturned = self._dated

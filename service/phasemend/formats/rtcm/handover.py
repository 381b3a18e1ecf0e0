"""Tells from lock times that another receiver has taken over, since its first 1005 may be many epochs away."""

from phasemend.formats import _locks
from phasemend.formats.rtcm.headers import apart_ms
from phasemend.gnss.epoch import Ints

_MIN_SATELLITES = 4
_SLACK_MS = 2000  # some receivers count lock in whole seconds
_MAX_GAP_MS = 60_000


class Handover:
    def __init__(self) -> None:
        self._before: tuple[int, Ints, Ints, Ints] | None = None

    def seen(self, day_ms: int, key: Ints, low_ms: Ints, high_ms: Ints) -> bool:
        """One receiver's lock time runs on, or starts again within the gap. True if most have done neither."""
        if not len(key):
            return False
        before, self._before = self._before, (day_ms, key, low_ms, high_ms)
        if before is None or not 0 < (gap_ms := apart_ms(day_ms, before[0])) <= _MAX_GAP_MS:
            return False
        common, strange = _locks.strangers(gap_ms + _SLACK_MS, key, low_ms, high_ms, *before[1:])
        return 2 * len(strange) > common and len({one >> 5 for one in strange}) >= _MIN_SATELLITES

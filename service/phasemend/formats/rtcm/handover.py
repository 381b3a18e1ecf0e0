"""Tells from lock times that another receiver has taken over, since its first 1005 may be many epochs away."""

import numpy as np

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
        _, old_key, old_low_ms, old_high_ms = before
        rows = old_key.searchsorted(key).clip(max=len(old_key) - 1)
        old_low_ms, old_high_ms = old_low_ms[rows], old_high_ms[rows]
        common = (old_key[rows] == key) & (old_low_ms > 0)
        least_ms = low_ms - (gap_ms + _SLACK_MS)
        alien = common & (least_ms > 0) & ((high_ms <= old_low_ms) | (least_ms > old_high_ms))
        if 2 * np.count_nonzero(alien) <= np.count_nonzero(common):
            return False
        return len(set((key[alien] >> 5).tolist())) >= _MIN_SATELLITES

"""When the engine starts cold. One run's fix rate is chaotic, so many overlapping ones are averaged."""

from dataclasses import dataclass

import numpy as np

from phasemend.gnss.epoch import Ints
from phasemend.gnss.time import SECOND_NS

_WINDOW_S = 300.0
_SHORTEST_WINDOW_S = 120.0  # the engine takes half a minute to its first fix under open sky
_STARTS_A_WINDOW = 4
_FEWEST, _MOST = 8, 32


@dataclass(frozen=True)
class Starts:
    windows: list[range]  # of epochs
    window_s: float

    @property
    def independent(self) -> float:
        """How many of the windows would fit side by side. They overlap, so they tell less than their number."""
        covered = len(set().union(*self.windows))
        return covered / max(map(len, self.windows))


def plan_starts(times_ns: Ints, window_s: float | None = None, count: int | None = None) -> Starts:
    """The last windows are cut short by the log's end, but to no less than half."""
    steps_s = np.diff(times_ns) / SECOND_NS
    elapsed_s = np.cumsum([0, *np.minimum(steps_s, max(10.0, 2 * np.median(steps_s)))])  # a long gap holds no start
    span_s = float(elapsed_s[-1])
    window_s = min(window_s or max(min(_WINDOW_S, round(span_s / 2)), _SHORTEST_WINDOW_S), span_s)
    room_s, step_s = span_s - window_s / 2, window_s / _STARTS_A_WINDOW
    if count or not _FEWEST * step_s <= room_s <= _MOST * step_s:
        count = count or (_FEWEST if room_s < _FEWEST * step_s else _MOST)
        starts_s = np.linspace(0, room_s, count, endpoint=False)
    else:
        starts_s = np.arange(0, room_s, step_s)
    firsts = np.unique(np.searchsorted(elapsed_s, starts_s))
    ends = np.searchsorted(elapsed_s, elapsed_s[firsts] + window_s, side="right")
    return Starts([range(first, end) for first, end in zip(firsts.tolist(), ends.tolist(), strict=True)], window_s)

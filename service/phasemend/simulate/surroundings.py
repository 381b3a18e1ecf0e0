"""When faults strike and whom: the scenario's own script, and trees, bridges and slips at random."""

import heapq
import math
from itertools import count

import numpy as np

from phasemend.gnss.epoch import Flags, Floats, Ints
from phasemend.simulate.scenario import ClockStep, Fade, Outage, Scenario, Slip
from phasemend.simulate.tracking import Tracking

_TREE_FADE_S = 3.0  # before and after the loss
_HALF_UNKNOWN_S = (2.0, 7.0)  # up to a subframe, until the receiver has seen a preamble


class Surroundings:
    def __init__(self, scenario: Scenario, key: Ints, tracking: Tracking) -> None:
        self._satellite, self._tracking = key >> 5, tracking
        self._random = np.random.default_rng([scenario.seed, 5])
        self._order = count()
        self._queue: list[tuple[float, int, Slip | Outage | Fade, Flags]] = []
        self._scripted = [fault for fault in scenario.faults if not isinstance(fault, ClockStep)]
        for fault in self._scripted:
            self._schedule(fault, tracking.select(fault.signals))
        self._makers = (self._tree, self._bridge, self._slip)
        self._per_minute = (scenario.trees_per_minute, scenario.bridges_per_minute, scenario.slips_per_minute)
        self._next_s = [scenario.calm_s + self._wait_s(per_minute) for per_minute in self._per_minute]

    def due(self, t_s: float) -> bool:
        return t_s >= min(self._next_s) or bool(self._queue and t_s >= self._queue[0][0])

    def strike(self, t_s: float, up: Flags, elevation_rad: Floats, azimuth_rad: Floats) -> None:
        for kind, make in enumerate(self._makers):
            while self._next_s[kind] <= t_s:
                self._next_s[kind] += self._wait_s(self._per_minute[kind])
                if up.any():
                    make(t_s, up, elevation_rad, azimuth_rad)
        while self._queue and self._queue[0][0] <= t_s:
            _, _, fault, rows = heapq.heappop(self._queue)
            if not (rows & up).any() and fault in self._scripted:
                raise ValueError(f"{fault} strikes no signal that is in view")
            self._tracking.apply(fault, rows & up)

    def _wait_s(self, per_minute: float) -> float:
        # Never near zero: two bridges in a row are just a longer one.
        return 60 / per_minute * self._random.uniform(0.3, 1.7) if per_minute else math.inf

    def _schedule(self, fault: Slip | Outage | Fade, rows: Flags) -> None:
        heapq.heappush(self._queue, (fault.at_s, next(self._order), fault, rows))

    def _tree(self, t_s: float, up: Flags, elevation_rad: Floats, azimuth_rad: Floats) -> None:
        """It shades a sector of the sky. Every satellite there fades, and most are lost."""
        uniform = self._random.uniform
        in_sector = np.cos(azimuth_rad - uniform(0, math.tau)) > math.cos(math.radians(uniform(20, 45)))
        shaded = up & in_sector & (elevation_rad < math.radians(uniform(35, 70)))
        for satellite in np.unique(self._satellite[shaded]):
            rows, start_s, lost_s = self._satellite == satellite, t_s + uniform(0, 2), uniform(1, 6)
            self._schedule(Fade(start_s, lost_s + 2 * _TREE_FADE_S, uniform(8, 16)), rows)
            if uniform() < 0.75:
                keeps_code, half_unknown_s = uniform() < 0.5, uniform(*_HALF_UNKNOWN_S)
                self._schedule(Outage(start_s + _TREE_FADE_S, lost_s, "", None, half_unknown_s, keeps_code), rows)

    def _bridge(self, t_s: float, up: Flags, elevation_rad: Floats, azimuth_rad: Floats) -> None:
        lost_s = self._random.uniform(1, 4)
        for satellite in np.unique(self._satellite[up]):
            outage = Outage(t_s, lost_s, half_unknown_s=self._random.uniform(*_HALF_UNKNOWN_S))
            self._schedule(outage, self._satellite == satellite)

    def _slip(self, t_s: float, up: Flags, elevation_rad: Floats, azimuth_rad: Floats) -> None:
        row = self._random.choice(np.flatnonzero(up))
        half = self._tracking.carries_data[row] and self._random.random() < 0.5
        cycles = self._random.choice([-1, 1]) * (0.5 if half else self._random.integers(1, 6))
        slip = Slip(t_s, float(cycles), corrected_after_s=self._random.uniform(*_HALF_UNKNOWN_S))
        self._schedule(slip, np.arange(up.size) == row)

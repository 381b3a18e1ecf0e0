"""How long arcs last. An arc is what an engine can fix: unbroken phase whose half cycle is known."""

from typing import Any

import numpy as np

from phasemend.gnss.epoch import Epoch, Ints
from phasemend.gnss.signals import KEY_COUNT
from phasemend.gnss.time import SECOND_NS
from phasemend.monitor.timeline import step_ns

EDGES_S = (10, 30, 60, 300, 1800)  # between the classes of length


class Arcs:
    def __init__(self) -> None:
        self._gpst_ns: int | None = None
        self._time_s = 0.0
        self._first_s, self._last_s = np.zeros(KEY_COUNT), np.zeros(KEY_COUNT)
        self._phases = np.zeros(KEY_COUNT, np.int64)  # of each signal's open arc
        self._class_arcs = np.zeros(len(EDGES_S) + 1, np.int64)
        self._class_phases = np.zeros(len(EDGES_S) + 1, np.int64)
        self._total_s = 0.0

    def take(self, epoch: Epoch) -> None:
        elapsed_ns = 0 if self._gpst_ns is None else step_ns(self._gpst_ns, int(epoch.gpst_ns))
        self._gpst_ns = int(epoch.gpst_ns)
        if elapsed_ns < 0:
            self._close(np.flatnonzero(self._phases))
        self._time_s += abs(elapsed_ns) / SECOND_NS
        present = np.isfinite(epoch.phase_m)
        if len(broken := epoch.key[present & (epoch.lost | epoch.half_unknown)]):
            self._close(broken[self._phases[broken] > 0])
        key = epoch.key[present & ~epoch.half_unknown]
        self._first_s[key[self._phases[key] == 0]] = self._time_s
        self._last_s[key] = self._time_s
        self._phases[key] += 1

    def finish(self) -> dict[str, Any]:
        self._close(np.flatnonzero(self._phases))
        count = int(self._class_arcs.sum())
        return {
            "count": count,
            "mean_s": self._total_s / count if count else None,
            "arcs": self._class_arcs.tolist(),
            "phases": self._class_phases.tolist(),
        }

    def _close(self, key: Ints) -> None:
        length_s = (self._last_s[key] - self._first_s[key]).round(3)
        classes = np.searchsorted(EDGES_S, length_s, side="right")
        np.add.at(self._class_arcs, classes, 1)
        np.add.at(self._class_phases, classes, self._phases[key])
        self._total_s += float(length_s.sum())
        self._phases[key] = 0

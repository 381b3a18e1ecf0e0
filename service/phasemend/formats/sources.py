"""Keeps to one format's epochs when a stream carries the same observations in two."""

from dataclasses import replace

import numpy as np

from phasemend.gnss.epoch import Epoch
from phasemend.gnss.time import SECOND_NS, WEEK_NS, nearest

# Both limits must pass, so that neither a faster rate nor a patchy link makes the source change.
_SILENT_NS = 10 * SECOND_NS
_SILENT_EPOCHS = 10


class SourcePicker:
    """The first format to bring signals is kept for as long as it brings them."""

    def __init__(self) -> None:
        self.name: str | None = None
        self._latest_ns = 0
        self._passed_over = 0

    def admit(self, name: str, epoch: Epoch) -> Epoch | None:
        if not len(epoch.key):
            return epoch if self.name in (name, None) else None
        if self.name not in (name, None):
            self._passed_over += 1
            silent_ns = abs(nearest(epoch.gpst_ns - self._latest_ns, WEEK_NS, 0))
            if self._passed_over < _SILENT_EPOCHS or silent_ns < _SILENT_NS:
                return None
            epoch = replace(epoch, lost=~np.isnan(epoch.phase_m))  # each format has its own ambiguities
        self.name, self._latest_ns, self._passed_over = name, epoch.gpst_ns, 0
        return epoch

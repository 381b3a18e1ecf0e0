"""Gives each signal its own lock time, and starts a new arc wherever the receiver lost lock."""

from dataclasses import replace

import numpy as np

from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import KEY_COUNT
from phasemend.gnss.time import MS_NS
from phasemend.repair.calibration import Calibration
from phasemend.repair.events import Event
from phasemend.repair.options import RepairOptions


class Repairer:
    def __init__(self, options: RepairOptions, calibration: Calibration) -> None:
        self._calibration = calibration
        self._start_ns = np.zeros(KEY_COUNT, np.int64)

    def mend(self, epoch: Epoch) -> tuple[Epoch, tuple[Event, ...]]:
        self._start_ns[epoch.key[epoch.lost]] = epoch.gpst_ns
        lock_ms = np.maximum(epoch.gpst_ns - self._start_ns[epoch.key], 0) // MS_NS
        return replace(epoch, lock_ms=lock_ms), ()

    def set_receiver(self, receiver: str) -> None:
        self._calibration = replace(self._calibration, receiver=receiver)

    def calibration(self) -> Calibration:
        return self._calibration

    def take_notices(self) -> list[Notice]:
        return []

"""MeasEpoch, with the MeasExtra that follows it, as epochs.

An epoch waits for MeasExtra only while the receiver sends one every time. EndOfMeas isn't needed.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from phasemend.formats import _rows
from phasemend.formats.decoder import Context
from phasemend.formats.items import Item
from phasemend.formats.locks import LockWatch
from phasemend.formats.rows import empty_rows, receiver_epoch
from phasemend.formats.sbf import _meas
from phasemend.formats.sbf.numbering import FIRST_KEYS, SATELLITES, WAVELENGTHS_M, signal_names
from phasemend.gnss.epoch import Epoch, Flags
from phasemend.gnss.signals import KEY_COUNT
from phasemend.gnss.time import SECOND_NS

_HEAD_SIZE = 20
_MIN_SUB_BLOCK_SIZE = 12
_COMMON_FLAGS_AT = 17
_E6B_USED_BIT, _SCRAMBLING_BIT = 6, 7
_STEADY_RUN = 2  # epochs in a row with MeasExtra; at a lower rate than MeasEpoch it isn't waited for


class LossCounters:
    """MeasExtra counts each signal's losses of continuity, which shows more than lock time in whole seconds."""

    def __init__(self) -> None:
        self.latest = np.full(KEY_COUNT, -1)  # the kernel writes an epoch's counters here
        self._before = np.full(KEY_COUNT, -1)
        self._young_at_ns = np.full(KEY_COUNT, -SECOND_NS)

    def lost(self, epoch: Epoch, young: Flags) -> Flags:
        """`young` marks a lock time of 0 s, which alone can't tell one loss from several."""
        key = epoch.key
        now, before = self.latest[key], self._before[key]
        counted = (now >= 0) & np.isfinite(epoch.phase_m)
        since_ns = epoch.gpst_ns - self._young_at_ns[key]
        still_young = young & counted & (since_ns > 0) & (since_ns < SECOND_NS)
        self._before[key[counted]] = now[counted]
        self._young_at_ns[key] = np.where(young & counted, epoch.gpst_ns, -SECOND_NS)
        lost: Flags = (epoch.lost & ~still_young) | (counted & (before >= 0) & (now != before))
        return lost


class MeasurementDecoder:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._locks = LockWatch()
        self._held: bytes | None = None
        self._gpst_ns = -1  # of the latest MeasEpoch
        self._extra, self._extra_gpst_ns = b"", -1
        self._extra_run = _STEADY_RUN

    @cached_property
    def _counters(self) -> LossCounters:
        """Made late: every stream has this decoder, and few have a use for its memory."""
        return LossCounters()

    @property
    def waiting(self) -> bool:
        return self._held is not None

    def add_epoch(self, block: bytes, gpst_ns: int) -> list[Item]:
        if gpst_ns == self._gpst_ns:  # two of the receiver's streams go to one port
            self._context.counts.dropped_messages += 1
            return []
        items = self.flush()
        if self._gpst_ns >= 0:
            self._extra_run = self._extra_run + 1 if self._extra_gpst_ns in (self._gpst_ns, gpst_ns) else 0
        self._held, self._gpst_ns = block, gpst_ns
        return items + self.flush() if self._extra_run < _STEADY_RUN or self._extra_gpst_ns == gpst_ns else items

    def add_extra(self, block: bytes, gpst_ns: int) -> list[Item]:
        self._extra, self._extra_gpst_ns = block, gpst_ns
        return self.flush()

    def flush(self) -> list[Item]:
        block, self._held, context = self._held, None, self._context
        if block is None:
            return []
        if len(block) < _HEAD_SIZE:
            return self._malformed()
        extra = self._extra if self._extra_gpst_ns == self._gpst_ns else b""
        first_keys = FIRST_KEYS[block[_COMMON_FLAGS_AT] >> _E6B_USED_BIT & 1]
        ints, floats, flags = empty_rows(len(block) // _MIN_SUB_BLOCK_SIZE)
        counts = _meas.unpack(
            block, extra, SATELLITES, first_keys, WAVELENGTHS_M, self._counters.latest, ints, floats, flags
        )
        if counts is None:
            return self._malformed()
        count, unknown, other_antenna, no_slot = counts
        epoch = receiver_epoch(
            context, self._locks, self._gpst_ns, ints[:, :count], floats[:, :count], flags[:, :count]
        )
        items = context.unknown_signals("MeasEpoch", signal_names(unknown)) if unknown else []
        items += context.second_antenna() if other_antenna else []
        items += context.no_glonass_slot() if no_slot else []
        if block[_COMMON_FLAGS_AT] >> _SCRAMBLING_BIT:
            message = "the receiver scrambles its measurements, since it lacks the permission for raw data"
            items += context.once("scrambled_measurements", message)
        return [*items, replace(epoch, lost=self._counters.lost(epoch, ints[_rows.LOCK_LOW_MS, :count] == 0))]

    def _malformed(self) -> list[Item]:
        return self._context.malformed("an SBF MeasEpoch block is shorter than its counts announce")

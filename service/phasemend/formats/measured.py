"""From a receiver's signals, in its own order, to an epoch: for the decoders that have no C kernel."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phasemend.formats import _rows
from phasemend.formats.alignment import Aligner
from phasemend.formats.channels import fill_channels
from phasemend.formats.decoder import Context
from phasemend.formats.items import Item
from phasemend.formats.locks import LockWatch
from phasemend.formats.rows import empty_rows, receiver_epoch
from phasemend.gnss.epoch import Flags, Floats, Ints
from phasemend.gnss.signals import SYSTEM_NAMES, System, key_of, signal_code

Signal = int | str  # a key, or the name of what has none
_NO_SLOT = "no slot"


def signal_of(system: System, slot: int | None, code: str) -> Signal:
    if slot is None or not 0 <= slot < 64:
        return _NO_SLOT if system == System.GLONASS else f"{SYSTEM_NAMES[system]} satellites beyond its numbers"
    key = key_of(system << 6 | slot, code)
    return f"{SYSTEM_NAMES[system]} {code}" if key is None else key


def keys_of(signals: Sequence[Signal]) -> Ints:
    """-1 for a signal that has none."""
    return np.array([signal if isinstance(signal, int) else -1 for signal in signals], np.int64)


def doubling_lock_ms(indicator: Ints, first_ms: int) -> tuple[Ints, Ints]:
    """The range of a four-bit lock indicator whose 1 means `first_ms`, and that doubles from there."""
    high_ms = first_ms << indicator
    return np.where(indicator > 0, high_ms // 2, 0), np.where(indicator < 15, high_ms, _rows.UNBOUNDED_MS)


class Measured(NamedTuple):
    """A row for each signal. docs/adding-a-format.md gives the rules."""

    signals: Sequence[Signal]
    channel: Ints  # NO_CHANNEL unless the receiver states it
    lock_low_ms: Ints
    lock_high_ms: Ints
    values: Floats  # code, phase, Doppler and C/N0
    half_unknown: Flags
    half_applied: Flags


class EpochMaker:
    def __init__(self, context: Context, source: str) -> None:
        self._context, self._source = context, source
        self._locks = LockWatch()
        self._aligner = Aligner(context)
        self._gpst_ns = -1

    def make(self, gpst_ns: int, measured: Measured, moved_m: float = 0.0, aligned: Collection[str] = ()) -> list[Item]:
        """Notices and the epoch, or nothing for a second message of the same time."""
        context = self._context
        if gpst_ns == self._gpst_ns:
            context.counts.dropped_messages += 1
            return []
        self._gpst_ns = gpst_ns
        key, rows, items = self._sorted(measured.signals)
        ints, floats, flags = empty_rows(len(rows))
        ints[_rows.KEY], ints[_rows.CHANNEL] = key, measured.channel[rows]
        ints[_rows.LOCK_LOW_MS], ints[_rows.LOCK_HIGH_MS] = measured.lock_low_ms[rows], measured.lock_high_ms[rows]
        floats[[_rows.CODE, _rows.PHASE, _rows.RATE, _rows.CN0]] = measured.values.take(rows, 1)
        flags[_rows.HALF_UNKNOWN], flags[_rows.HALF_APPLIED] = measured.half_unknown[rows], measured.half_applied[rows]
        phase_cycles = floats[_rows.PHASE]
        fill_channels(context, key, ints[_rows.CHANNEL], floats[_rows.CODE], phase_cycles)
        said, changed = self._aligner.align(key, phase_cycles, floats[_rows.CN0], flags[_rows.HALF_UNKNOWN], aligned)
        epoch = receiver_epoch(context, self._locks, gpst_ns, ints, floats, flags, moved_m)
        return [*items, *said, replace(epoch, retimed=changed) if changed else epoch]

    def _sorted(self, signals: Sequence[Signal]) -> tuple[Ints, Ints, list[Item]]:
        """The keys in order, the row of each, and a notice for the other rows."""
        every_key = keys_of(signals)
        key, rows, counts = np.unique(every_key, return_index=True, return_counts=True)
        kept = key >= 0
        names = {signal for signal in signals if isinstance(signal, str)} if not kept.all() else set()
        names |= {f"a second {SYSTEM_NAMES[one >> 11]} {signal_code(one)}" for one in key[kept & (counts > 1)].tolist()}
        items = self._context.unknown_signals(self._source, sorted(names - {_NO_SLOT})) if names else []
        return key[kept], rows[kept], items + self._context.no_glonass_slot() if _NO_SLOT in names else items

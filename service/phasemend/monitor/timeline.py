"""What became of each signal over time, in a bounded number of columns.

Columns follow the epochs rather than the clock, so a jump of days takes no more room than a short outage.
A cell holds a bit for everything that happened in it, so a repair stays visible however many epochs share its column.
"""

from collections.abc import Iterable
from enum import IntEnum
from itertools import pairwise
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phasemend.gnss.signals import KEY_COUNT, key_of, satellite_name, satellite_of, signal_code
from phasemend.gnss.time import SECOND_NS, WEEK_NS, nearest
from phasemend.pipeline import Mended
from phasemend.repair.events import Event

_LONGEST_GAP_COLUMNS = 30


class Bit(IntEnum):
    """docs/monitoring.md promises these values, and web/draw.js repeats them."""

    NO_PHASE = 1
    PHASE = 2
    UNRESOLVED = 4
    WITHHELD = 8
    MENDED = 16
    RESOLVED = 32
    FLAGGED = 64
    CONTRADICTED = 128


_MARKS = {bit.name.lower(): bit for bit in (Bit.MENDED, Bit.RESOLVED, Bit.FLAGGED, Bit.CONTRADICTED)}
# By (phase goes out) * 2 + (its half cycle is unknown, or for an absent one, it came in).
_STATES = np.array([Bit.NO_PHASE, Bit.WITHHELD, Bit.PHASE, Bit.UNRESOLVED], np.uint8)


class _Cells(NamedTuple):
    key: NDArray[np.int16]
    bits: NDArray[np.uint8]


_EMPTY = _Cells(np.zeros(0, np.int16), np.zeros(0, np.uint8))


def step_ns(before_gpst_ns: int, gpst_ns: int) -> int:
    """Whole weeks don't count: ephemerides may put the week right in mid-stream."""
    return nearest(gpst_ns, WEEK_NS, before_gpst_ns) - before_gpst_ns


class Timeline:
    def __init__(self, most_columns: int, column_s: float = 0.0, *, keep_all: bool = False) -> None:
        """When it is full, the oldest column goes; or with `keep_all`, columns become twice as long."""
        self._most_columns, self._column_ns, self._keep_all = most_columns, round(column_s * SECOND_NS), keep_all
        self._starts_ns: list[int] = []
        self._columns: list[_Cells] = []
        self._last_ns: int | None = None
        self._step_ns = 0
        self._signature: tuple[bytes, ...] = ()
        self._state = _EMPTY

    def take(self, mended: Mended) -> None:
        """Most epochs look like the one before, and then share its cells."""
        epoch = mended.epoch
        absent, never_came = np.isnan(epoch.phase_m), np.isnan(mended.received.phase_m)
        signature = epoch.key.tobytes(), absent.tobytes(), never_came.tobytes(), epoch.half_unknown.tobytes()
        changed = signature != self._signature
        if changed:
            states = _STATES[np.where(absent, ~never_came, epoch.half_unknown + 2)]
            self._signature, self._state = signature, _Cells(epoch.key.astype(np.int16), states)
        if self._advance(int(epoch.gpst_ns)):
            self._columns[-1] = self._state
        elif changed:
            self._columns[-1] = _union(self._columns[-1], self._state)
        if mended.events:
            self._columns[-1] = _union(self._columns[-1], _marks(mended.events))

    def document(self) -> dict[str, Any]:
        """Each signal's cells as runs: bits, length, bits, length..."""
        count = len(self._columns)
        keys = np.flatnonzero(np.bincount(np.concatenate([cells.key for cells in (_EMPTY, *self._columns)])))
        row_of = np.zeros(KEY_COUNT, np.intp)
        row_of[keys] = np.arange(len(keys))
        grid = np.zeros((len(keys), count), np.uint8)
        for column, cells in enumerate(self._columns):
            grid[row_of[cells.key], column] = cells.bits
        begins = np.ones(grid.shape, bool)
        begins[:, 1:] = grid[:, 1:] != grid[:, :-1]
        at = np.flatnonzero(begins)
        runs = np.column_stack([grid.ravel()[at], np.diff(at, append=grid.size)]).ravel().tolist()
        edges = [0, *(2 * begins.sum(axis=1).cumsum()).tolist()]
        return {
            "tow_s": [start_ns % WEEK_NS / SECOND_NS for start_ns in self._starts_ns],
            "signals": [
                {"satellite": satellite_name(key >> 5), "signal": signal_code(key), "runs": runs[first:end]}
                for key, (first, end) in zip(keys.tolist(), pairwise(edges), strict=True)
            ],
        }

    def _advance(self, gpst_ns: int) -> bool:
        """True if the epoch opens a column."""
        last_ns, self._last_ns = self._last_ns, gpst_ns
        if last_ns is not None:
            usual_ns, self._step_ns = self._step_ns, step_ns(last_ns, gpst_ns)
            if self._step_ns < 0:
                self._open(last_ns)
            elif self._step_ns > 2.5 * usual_ns > 0:
                blanks = min(self._step_ns // max(self._column_ns, usual_ns) - 1, _LONGEST_GAP_COLUMNS)
                for blank in range(1, blanks + 1):
                    self._open(last_ns + self._step_ns * blank // (blanks + 1))
            if 0 <= step_ns(self._starts_ns[-1], gpst_ns) < self._column_ns - abs(self._step_ns) // 2:
                return False
        self._open(gpst_ns)
        return True

    def _open(self, start_ns: int) -> None:
        if len(self._columns) == self._most_columns:
            if self._keep_all:
                self._column_ns = 2 * median_low(abs(step_ns(*pair)) for pair in pairwise(self._starts_ns))
                self._columns = list(map(_union, self._columns[::2], [*self._columns[1::2], _EMPTY]))
                self._starts_ns = self._starts_ns[::2]
            else:
                del self._columns[0], self._starts_ns[0]
        self._columns.append(_EMPTY)
        self._starts_ns.append(start_ns)


def _union(one: _Cells, other: _Cells) -> _Cells:
    if one is other or not len(other.key):
        return one
    bits = np.zeros(KEY_COUNT, np.uint8)
    bits[one.key] = one.bits
    bits[other.key] |= other.bits
    key = np.flatnonzero(bits != 0)
    return _Cells(key.astype(np.int16), bits[key])


def _marks(events: Iterable[Event]) -> _Cells:
    marks: dict[int, int] = {}
    for event in events:
        if bit := _MARKS.get(event.action):
            satellite = satellite_of(event.satellite) or 0
            key = key_of(satellite, event.signal)
            key = satellite << 5 | int(event.signal[1:]) - 1 if key is None else key  # such as "#13"
            marks[key] = marks.get(key, 0) | bit
    return _Cells(np.array(list(marks), np.int16), np.array(list(marks.values()), np.uint8))

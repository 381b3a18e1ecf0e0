"""Keeps each satellite's bands together in what goes out.

An engine compares a satellite's first band with each other one, against the last epoch at which it had both. If they
have moved apart by 5 cm (RTKLIB's `pos2-slipthres`), it drops the ambiguities of both, the sound one's too. So a new
arc starts at the cycle that continues the old one, and a phase that strays from its sibling waits until it is back.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from phasemend.gnss.epoch import Epoch, Floats, Ints
from phasemend.gnss.signals import KEY_COUNT, satellite_name, signal_code
from phasemend.repair.events import Action, Event
from phasemend.repair.options import RepairOptions
from phasemend.repair.policy import _bands
from phasemend.repair.policy.constants import BANDS
from phasemend.repair.tracks.steps import SLOW_S, Step
from phasemend.repair.tracks.table import ROOMY_APART_M, Tracks

_REASON = "the phase has moved apart from the satellite's other band"


class Bands:
    def __init__(self, options: RepairOptions, tracks: Tracks, screened: Counter[str]) -> None:
        """`screened` gathers the observations that screening leaves out, by reason."""
        self._options, self._tracks, self._screened = options, tracks, screened
        self._first = np.full(KEY_COUNT >> 5, KEY_COUNT)  # each satellite's lowest key that has had phase
        self._past = np.zeros((KEY_COUNT, _bands.PAST_COLUMNS))
        self._shaky_s = np.full(KEY_COUNT, -np.inf)  # when the signal was last lost, weak or unresolved
        self._withheld: list[int] = []  # the keys, at the epoch before

    def apply(self, received: Epoch, mended: Epoch, step: Step) -> tuple[Epoch, list[Event]]:
        key, tracks = mended.key, self._tracks
        weak = (received.cn0_dbhz < BANDS.weak_dbhz) & (received.cn0_dbhz > 0)
        self._shaky_s[key[received.lost | received.half_unknown | weak]] = step.time_s
        new_rows = mended.lost.nonzero()[0].tolist()
        for row in new_rows:
            self._begin(int(key[row]))
        phase_m = mended.phase_m + tracks.aligned_m.take(key)
        miss_m, first = np.empty(len(key)), np.empty(len(key), np.int64)
        bands = self._past, self._first, key, phase_m, miss_m, step.time_s, BANDS.apart_m
        for row in new_rows:
            _bands.measure(*bands, first)
            self._align(mended, row, phase_m, miss_m, first)
        any_apart = _bands.measure(*bands, first)
        withheld = self._strays(mended, miss_m, first, step) if any_apart and step.step_s <= SLOW_S else []
        for row in withheld:
            phase_m[row] = np.nan
        _bands.remember(*bands, step.time_s - 1.5 * step.step_s, max(BANDS.drift_memory_s, step.step_s))
        events = self._tell(mended, withheld)
        return replace(mended, phase_m=phase_m, half_unknown=mended.half_unknown & ~np.isnan(phase_m)), events

    def _begin(self, key: int) -> None:
        self._tracks.aligned_m[key] = 0
        if key < self._first[key >> 5]:
            self._first[key >> 5] = key
            self._past[key & ~31 : (key | 31) + 1, _bands.PAST_APART_M] = np.nan

    def _align(self, epoch: Epoch, row: int, phase_m: Floats, miss_m: Floats, first: Ints) -> None:
        """Moves a new arc, whose ambiguity is ours to choose."""
        misses_m = miss_m[row : row + 1] if first[row] != row else -miss_m[(first == row) & ~epoch.lost]
        misses_m = misses_m[np.isfinite(misses_m)]
        if len(misses_m):
            step_m = epoch.wavelength_m[row] / (2 if epoch.half_unknown[row] else 1)
            by_m = -np.round(misses_m[0] / step_m) * step_m
            if abs(phase_m[row] + by_m - epoch.code_m[row]) < ROOMY_APART_M:
                self._tracks.aligned_m[epoch.key[row]] = by_m
                phase_m[row] += by_m

    def _strays(self, epoch: Epoch, miss_m: Floats, first: Ints, step: Step) -> list[int]:
        """The rows to withhold."""
        apart = (np.abs(miss_m) > BANDS.apart_m).nonzero()[0].tolist()
        if len(apart) > BANDS.few_strays and len(apart) > np.count_nonzero(np.isfinite(miss_m)) * BANDS.stray_share:
            return []  # the receiver's clock or the ionosphere moved them, and no wait will undo that
        rows: list[int] = []
        for pair in zip(first[apart].tolist(), apart, strict=True):
            if abs(miss_m[pair[1]]) > BANDS.hopeless_m or pair[0] in rows or any(epoch.lost[row] for row in pair):
                continue
            row = max(pair, key=lambda row: self._suspicion(epoch, row, step))
            key = int(epoch.key[row])
            doubted = self._options.screen or step.time_s - self._shaky_s[key] <= BANDS.shaky_for_s
            if doubted and self._tracks.may_withhold(key, step, self._options.max_hold_s):
                self._tracks.withhold(key, step)
                rows.append(row)
        return rows

    def _suspicion(self, epoch: Epoch, row: int, step: Step) -> tuple[float, float]:
        """The signal that was shaky last is the likelier to have moved, and then the weaker one."""
        return max(self._shaky_s[epoch.key[row]], step.time_s - BANDS.shaky_for_s - 1), -epoch.cn0_dbhz[row]

    def _tell(self, epoch: Epoch, rows: list[int]) -> list[Event]:
        """One event at the start of each run."""
        before, self._withheld = self._withheld, [int(epoch.key[row]) for row in rows]
        action: Action = "screened" if self._options.screen else "withheld"
        if rows and self._options.screen:
            self._screened[_REASON] += len(rows)
        return [
            Event(epoch.gpst_ns, satellite_name(key >> 5), signal_code(key), action, "misfit", "combination", _REASON)
            for key in self._withheld
            if key not in before
        ]

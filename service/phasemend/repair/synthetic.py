"""Evidence from the synthetic phase of US patent 12,386,080.

Equation 3 builds one signal's phase from another's on the same satellite. What is left over, the residual, is
a bias B plus an integer. With B known its fraction tells the half cycle, and while both arcs last its whole
value tells a slip.
"""

import math
from collections import deque
from itertools import groupby
from typing import NamedTuple

import numpy as np

from phasemend.gnss.epoch import Epoch, Flags, Floats, Ints
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import SYSTEM_NAMES
from phasemend.repair.bias import BiasBook, Mean, PairKind
from phasemend.repair.calibration import Calibration
from phasemend.repair.integers import TAIL
from phasemend.repair.options import RepairOptions
from phasemend.repair.pairs import Pair, pairs_of

_REVIEW_S = 5.0
_LEVEL_S = 60.0
_MIN_LEVEL_SAMPLES = 5
_USABLE_SIGMA_CYCLES = 0.1
_PHASE_SIGMA_CYCLES, _CODE_SIGMA_M, _BIAS_SIGMA_CYCLES = 0.008, 0.3, 0.015  # at 45 dB-Hz, for equation 8
_CODE_APART_M = 3.0  # what equation 6' neglects: the two codes' difference
_JUNK = 1e-3
# The columns of a pair's state.
_ARC, _LEVEL, _NOISE, _COUNT, _COSINE, _SINE, _WEIGHT = range(7)


class HalfCycle(NamedTuple):
    shift_cycles: float  # 0 or 0.5, to add to the phase that was observed
    float_cycles: float
    sigma_cycles: float
    risk: float
    reference: str


class SyntheticPhase:
    def __init__(self, options: RepairOptions, calibration: Calibration, notices: list[Notice]) -> None:
        self._options, self._notices = options, notices
        self.book = BiasBook(calibration)
        self._slots: dict[Pair, int] = {}
        self._state = np.zeros((64, 7))
        self._keys = b""
        self._pairs: list[Pair] = []
        self._recent: dict[tuple[int, int], deque[tuple[float, float]]] = {}
        self._learned_s = self._reviewed_s = -math.inf

    @property
    def has_pairs(self) -> bool:
        return bool(self._pairs)

    def observe(self, epoch: Epoch, phase_m: Floats, arc: Ints) -> bool:
        """Form this epoch's residuals. `arc` numbers each row's arc. False if there is no pair."""
        if (keys := epoch.key.tobytes()) != self._keys:
            self._keys = keys
            self._lay_out(epoch.key)
        if not self._pairs:
            return False
        self._epoch = epoch
        self._cycles = cycles = phase_m / epoch.wavelength_m
        reference_m = epoch.code_m[self._reference]
        # Equation 6, or 6' where the target has no code.
        self._apart_m = epoch.code_m[self._target] - reference_m
        self._residual = cycles[self._target] - cycles[self._reference] - self._lane_cpm * reference_m
        self._residual -= np.where(np.isnan(self._apart_m), 0, self._target_cpm * self._apart_m)
        self._arc = arc[self._target] + arc[self._reference]
        self._now = self._state[self._slot]
        self._leveled = (self._now[:, _ARC] == self._arc) & (self._now[:, _COUNT] >= _MIN_LEVEL_SAMPLES)
        self._jump = self._residual - self._now[:, _LEVEL]
        return True

    def observed_shift(self, row: int) -> float:
        """What the phase given to `observe` had been shifted by, in cycles."""
        return float(self._cycles[row] - self._epoch.phase_m[row] / self._epoch.wavelength_m[row])

    def half_slips(self, locked: Flags) -> Ints:
        """The rows of data signals that moved by an odd half cycle from a pilot, which can't have."""
        odd = self._pilot & self._leveled & (np.abs(self._jump % 1 - 0.5) < self._options.synthetic_threshold_cycles)
        if odd.any():
            odd &= locked[self._target] & locked[self._reference] & (self._now[:, _NOISE] < _USABLE_SIGMA_CYCLES**2 / 4)
        rows: Ints = self._target[odd]
        return rows

    def slip(self, row: int, anchored: Flags) -> tuple[float, float] | None:
        """The row's whole jump in cycles and its variance, from the best partner that stayed locked."""
        offers = [
            (sign * float(self._jump[at]), max(2 * float(self._now[at, _NOISE]), self._sigma_cycles(at) ** 2))
            for at, partner, sign in self._partners.get(row, ())
            if anchored[partner] and self._leveled[at] and math.isfinite(self._jump[at])
        ]
        return min(offers, key=lambda offer: offer[1], default=None)

    def half_cycle(
        self, row: int, time_s: float, steady_s: float, references: Flags, resolved: Flags
    ) -> HalfCycle | None:
        """Equations 6 and 7. The row's phase has been continuous, and unshifted, for `steady_s`."""
        options, calls = self._options, []
        for at, partner, sign in self._partners.get(row, ()):
            pair = self._pairs[at]
            if not (references[partner] and self._cn0_dbhz(at) >= options.synthetic_min_cn0_dbhz):
                continue
            bias = self.book.find(pair.kind, pair.target >> 5)
            if bias is None or math.isnan(self._residual[at]) or not self._stands(pair.kind, resolved):
                continue
            recent = self._recent.setdefault((int(self._slot[at]), sign), deque())
            recent.append((time_s, sign * (float(self._residual[at]) - bias.bias_cycles)))
            while time_s - recent[0][0] > min(options.synthetic_average_s, steady_s):
                recent.popleft()
            latest = recent[-1][1]
            d = latest + sum((past - latest + 0.5) % 1 - 0.5 for _, past in recent) / len(recent)
            # Code errors last, so averaging gains by the second and not by the sample.
            sigma = max(self._sigma_cycles(at), bias.spread_cycles) / (1 + time_s - recent[0][0]) ** 0.25
            halves = round(2 * d)
            error = abs(d - halves / 2)
            if error <= options.synthetic_threshold_cycles and sigma <= _USABLE_SIGMA_CYCLES:
                name = pair.kind.reference if sign > 0 else pair.kind.target
                calls.append(HalfCycle(halves % 2 / 2, d % 1, sigma, _risk(error, sigma), name))
        agreed = len({call.shift_cycles for call in calls}) == 1
        return min(calls, key=lambda call: call.risk) if agreed else None

    def learn(self, time_s: float, locked: Flags, resolved: Flags) -> None:
        """Follow the residuals of rows that were `locked` as observed, and calibrate on the `resolved` ones."""
        if time_s - self._learned_s < 0.95:
            return
        span_s, self._learned_s = min(time_s - self._learned_s, 30), time_s
        now = self._now
        use = locked[self._target] & locked[self._reference] & np.isfinite(self._apart_m + self._residual)
        fresh = now[:, _ARC] != self._arc
        count = np.where(fresh, 1, now[:, _COUNT] + 1)
        gain = np.maximum(1 / count, min(span_s / _LEVEL_S, 0.5))
        now[:, _NOISE] += (np.where(fresh, 0, self._jump**2) - now[:, _NOISE]) * gain
        now[:, _LEVEL] += self._jump * gain
        now[:, _ARC], now[:, _COUNT] = self._arc, count
        sampled = self._samples(resolved)
        now[:, _COSINE:] *= np.where(sampled, 1 - min(span_s / self._options.calibration_window_s, 0.05), 1)[:, None]
        angle_rad = math.tau * (self._residual % 1)
        now[:, _COSINE] += sampled * np.cos(angle_rad)
        now[:, _SINE] += sampled * np.sin(angle_rad)
        now[:, _WEIGHT] += sampled
        self._state[self._slot[use]] = now[use]
        if time_s - self._reviewed_s >= _REVIEW_S * (1 if time_s < 60 else 4):
            self._reviewed_s = time_s
            self._review(resolved)

    def _review(self, resolved: Flags) -> None:
        sampled = self._samples(resolved)
        for kind, members in self._kinds.items():
            if self._stands(kind, resolved, sampled):
                sums = self._state[self._slot[members], _COSINE:].tolist()
                means = [
                    Mean(self._pairs[at].target >> 5, complex(cosine, sine) / weight, weight)
                    for at, (cosine, sine, weight) in zip(members, sums, strict=True)
                    if weight
                ]
                self.book.refine(kind, means, self._epoch.gpst_ns if self._epoch.week_known else None)

    def _stands(self, kind: PairKind, resolved: Flags, sampled: Flags | None = None) -> bool:
        sampled = self._samples(resolved) if sampled is None else sampled
        samples = [(self._pairs[at].target >> 5, float(self._residual[at])) for at in self._kinds[kind] if sampled[at]]
        if self.book.check(kind, samples):
            return True
        self._state[[slot for pair, slot in self._slots.items() if pair.kind == kind], _COSINE:] = 0
        self._now[self._kinds[kind], _COSINE:] = 0
        name = f"{SYSTEM_NAMES[kind.system]} {kind.target} from {kind.reference}"
        self._notices.append(
            Notice("bias_contradicted", f"resolved signals contradict the bias of {name}; learning it again")
        )
        return False

    def _samples(self, resolved: Flags) -> Flags:
        strong = resolved & (self._epoch.cn0_dbhz >= self._options.synthetic_min_cn0_dbhz + 2)
        sampled: Flags = strong[self._target] & strong[self._reference] & np.isfinite(self._apart_m + self._residual)
        return sampled

    def _cn0_dbhz(self, at: int) -> float:
        return float(np.minimum(self._epoch.cn0_dbhz[self._target[at]], self._epoch.cn0_dbhz[self._reference[at]]))

    def _sigma_cycles(self, at: int) -> float:
        pair, cn0_dbhz = self._pairs[at], self._cn0_dbhz(at)
        weakness = 10 ** ((45 - cn0_dbhz) / 30) if cn0_dbhz > 0 else 2
        sigma = pair.sigma_cycles(_PHASE_SIGMA_CYCLES * weakness, _CODE_SIGMA_M * weakness, _BIAS_SIGMA_CYCLES)
        return math.hypot(sigma, pair.target_cpm * _CODE_APART_M) if math.isnan(self._apart_m[at]) else sigma

    def _lay_out(self, key: Ints) -> None:
        keys = key.tolist()
        self._pairs = [pair for _, own in groupby(keys, lambda key: key >> 5) for pair in pairs_of(tuple(own))]
        if not self._pairs:
            return
        self._slot = np.array([self._slots.setdefault(pair, len(self._slots)) for pair in self._pairs])
        if len(self._slots) > len(self._state):
            self._state = np.vstack([self._state, np.zeros((len(self._slots), 7))])
        _, targets, references, pilot, reference_cpm, target_cpm = zip(*self._pairs, strict=True)
        self._target, self._reference = key.searchsorted(targets), key.searchsorted(references)
        self._pilot, self._target_cpm = np.array(pilot), np.array(target_cpm)
        self._lane_cpm = self._target_cpm + reference_cpm
        self._kinds: dict[PairKind, list[int]] = {}
        self._partners: dict[int, list[tuple[int, int, int]]] = {}
        for at, (target, reference) in enumerate(zip(self._target.tolist(), self._reference.tolist(), strict=True)):
            self._kinds.setdefault(self._pairs[at].kind, []).append(at)
            self._partners.setdefault(target, []).append((at, reference, 1))
            self._partners.setdefault(reference, []).append((at, target, -1))


def _risk(error_cycles: float, sigma_cycles: float) -> float:
    """The chance that the other half cycle is the true one, under Student's t and a little junk."""
    right, wrong, far = (
        0.38 / sigma_cycles * (1 + (miss / sigma_cycles) ** 2 / TAIL) ** (-(TAIL + 1) / 2)
        for miss in (error_cycles, 0.5 - error_cycles, 0.5 + error_cycles)
    )
    return float((wrong + far + _JUNK) / (right + wrong + far + 2 * _JUNK))

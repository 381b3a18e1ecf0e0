"""Evidence from the synthetic phase of US patent 12,386,080.

Equation 3 builds one signal's phase from another's on the same satellite. What is left over, the residual, is
a bias B plus an integer. With B known its fraction tells the half cycle, and while both arcs last its whole
value tells a slip.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from phasemend.gnss.epoch import Epoch, Flags, Floats, Ints
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import SYSTEM_NAMES
from phasemend.repair.calibration import Calibration
from phasemend.repair.geometry.filter import LOCKED
from phasemend.repair.options import RepairOptions
from phasemend.repair.synthetic import _synthetic, constants
from phasemend.repair.synthetic.bias import BiasBook, Mean, PairKind
from phasemend.repair.synthetic.pairs import Pair, pairs_of

_BIAS_SUMS = [_synthetic.STATE_COSINE, _synthetic.STATE_SINE, _synthetic.STATE_WEIGHT]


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
        # Every pair that has been seen has a place in this list, and in each of the arrays.
        self._pairs: list[Pair] = []
        self._pairs_by_key: dict[int, list[tuple[int, int]]] = {}  # its place, and 1 as the target or else -1
        self._pair_keys = np.zeros((0, _synthetic.PAIR_COLUMNS), np.int64)
        self._terms = np.zeros((0, _synthetic.TERMS_COLUMNS))
        self._state = np.zeros((0, _synthetic.STATE_COLUMNS))
        self._keys = b""
        self.has_pairs = False
        self._recent: dict[tuple[int, int], deque[tuple[float, float]]] = {}
        self._learned_s = self._reviewed_s = -math.inf

    def observe(self, epoch: Epoch, phase_m: Floats, arc: Ints) -> bool:
        """Form this epoch's residuals. `arc` numbers each row's arc. False if there is no pair."""
        if (keys := epoch.key.tobytes()) != self._keys:
            self._keys = keys
            self._lay_out(epoch.key)
        if not self.has_pairs:
            return False
        self._epoch, self._cycles = epoch, phase_m / epoch.wavelength_m
        self._standing: dict[PairKind, bool] = {}
        self._odd = _synthetic.observe(
            self._rows, self._terms, self._state, self._cycles, epoch.code_m, arc,
            self._options.synthetic_threshold_cycles, constants.STEADY_SIGMA_CYCLES, constants.MIN_LEVEL_SAMPLES,
            self._residuals,
        )  # fmt: skip
        return True

    def observed_shift(self, row: int) -> float:
        """What the phase given to `observe` had been shifted by, in cycles."""
        return float(self._cycles[row] - self._epoch.phase_m[row] / self._epoch.wavelength_m[row])

    def may_resolve(self, row: int) -> bool:
        return bool(self._partners(row))

    def half_slips(self, role: Ints) -> list[int]:
        """The locked rows of data signals that moved by an odd half cycle from a locked pilot, which can't have."""
        rows = [(int(self._target[at]), self._reference[at]) for at in self._odd]
        return [target for target, reference in rows if role[target] == role[reference] == LOCKED]

    def slip(self, row: int, anchored: Flags) -> tuple[float, float] | None:
        """The row's whole jump in cycles and its variance, from the best partner that stayed locked."""
        offers = [
            (sign * float(self._jump[at]), max(2 * float(self._noise[at]), self._sigma_cycles(at) ** 2))
            for at, partner, sign in self._partners(row)
            if anchored[partner] and math.isfinite(self._jump[at])
        ]
        return min(offers, key=lambda offer: offer[1], default=None)

    def half_cycle(
        self, row: int, time_s: float, steady_s: float, references: Flags, resolved: Flags
    ) -> HalfCycle | None:
        """Equations 6 and 7. The row's phase has been continuous, and unshifted, for `steady_s`."""
        options, calls = self._options, []
        for at, partner, sign in self._partners(row):
            pair = self._pairs[at]
            if not (references[partner] and self._cn0_dbhz(at) >= options.synthetic_min_cn0_dbhz):
                continue
            bias = self.book.find(pair.kind, pair.target >> 5)
            if bias is None or math.isnan(self._residual[at]) or not self._stands(pair.kind, resolved):
                continue
            recent = self._recent.setdefault((at, sign), deque())
            recent.append((time_s, sign * (float(self._residual[at]) - bias.bias_cycles)))
            while time_s - recent[0][0] > min(options.synthetic_average_s, steady_s):
                recent.popleft()
            latest = recent[-1][1]
            d = latest + sum((past - latest + 0.5) % 1 - 0.5 for _, past in recent) / len(recent)
            # Code errors last, so averaging gains by the second and not by the sample.
            sigma = max(self._sigma_cycles(at), bias.spread_cycles)
            sigma /= (1 + time_s - recent[0][0]) ** constants.AVERAGING_EXPONENT
            halves = round(2 * d)  # equation 7
            error = abs(d - halves / 2)
            if error <= options.synthetic_threshold_cycles and sigma <= constants.USABLE_SIGMA_CYCLES:
                name = pair.kind.reference if sign > 0 else pair.kind.target
                calls.append(HalfCycle(halves % 2 / 2, d % 1, sigma, _risk(error, sigma), name))
        agreed = len({call.shift_cycles for call in calls}) == 1
        return min(calls, key=lambda call: call.risk) if agreed else None

    def is_due(self, time_s: float) -> bool:
        """Code errors last, so learning from more than a sample a second gains nothing."""
        return time_s - self._learned_s >= constants.LEARN_INTERVAL_S

    def learn(self, time_s: float, locked: Flags, resolved: Flags) -> None:
        """Follow the residuals of rows that were `locked` as observed, and calibrate on the `resolved` ones."""
        span_s, self._learned_s = min(time_s - self._learned_s, constants.LONGEST_SPAN_S), time_s
        min_gain = min(span_s / constants.LEVEL_S, constants.MAX_LEVEL_SHARE)
        keep = 1 - min(span_s / self._options.calibration_window_s, constants.MAX_FORGOTTEN_SHARE)
        _synthetic.learn(self._rows, self._state, self._residuals, locked, self._strong(resolved), min_gain, keep)
        review_s = constants.EARLY_REVIEW_S if time_s < constants.EARLY_S else constants.LATE_REVIEW_S
        if time_s - self._reviewed_s >= review_s:
            self._reviewed_s = time_s
            self._review(resolved)

    def _review(self, resolved: Flags) -> None:
        samples, sums = self._samples(resolved), self._state.take(_BIAS_SUMS, axis=1).tolist()
        kinds: dict[PairKind, list[int]] = {}
        for at in (self._rows.min(axis=1) >= 0).nonzero()[0].tolist():
            kinds.setdefault(self._pairs[at].kind, []).append(at)
        for kind, members in kinds.items():
            if self._check(kind, samples.get(kind, [])):
                means = [
                    Mean(self._pairs[at].target >> 5, complex(cosine, sine) / weight, weight)
                    for at in members
                    for cosine, sine, weight in (sums[at],)
                    if weight
                ]
                self.book.refine(kind, means, self._epoch.gpst_ns if self._epoch.week_known else None)

    def _stands(self, kind: PairKind, resolved: Flags) -> bool:
        if kind not in self._standing:
            self._standing[kind] = self._check(kind, self._samples(resolved).get(kind, []))
        return self._standing[kind]

    def _check(self, kind: PairKind, samples: list[tuple[int, float]]) -> bool:
        if self.book.check(kind, samples):
            return True
        members = [at for at, pair in enumerate(self._pairs) if pair.kind == kind]
        self._state[np.ix_(members, _BIAS_SUMS)] = 0
        name = f"{SYSTEM_NAMES[kind.system]} {kind.target} from {kind.reference}"
        self._notices.append(
            Notice("bias_contradicted", f"resolved signals contradict the bias of {name}; learning it again")
        )
        return False

    def _strong(self, resolved: Flags) -> Flags:
        min_cn0_dbhz = self._options.synthetic_min_cn0_dbhz + constants.CALIBRATION_MARGIN_DB
        strong: Flags = resolved & (self._epoch.cn0_dbhz >= min_cn0_dbhz)
        return strong

    def _samples(self, resolved: Flags) -> dict[PairKind, list[tuple[int, float]]]:
        """The satellite and residual of each pair that is fit to calibrate on."""
        strong, residuals = self._strong(resolved), self._residual.tolist()
        sampled = strong[self._target] & strong[self._reference] & np.isfinite(self._apart_m + self._residual)
        samples: dict[PairKind, list[tuple[int, float]]] = {}
        for at in sampled.nonzero()[0].tolist():
            samples.setdefault(self._pairs[at].kind, []).append((self._pairs[at].target >> 5, residuals[at]))
        return samples

    def _cn0_dbhz(self, at: int) -> float:
        return float(np.minimum(self._epoch.cn0_dbhz[self._target[at]], self._epoch.cn0_dbhz[self._reference[at]]))

    def _sigma_cycles(self, at: int) -> float:
        pair, cn0_dbhz = self._pairs[at], self._cn0_dbhz(at)
        decades = (constants.NOMINAL_CN0_DBHZ - cn0_dbhz) / constants.TENFOLD_NOISE_DB
        weakness = 10**decades if cn0_dbhz > 0 else constants.UNKNOWN_CN0_NOISE_RATIO
        sigma = pair.sigma_cycles(
            constants.PHASE_SIGMA_CYCLES * weakness, constants.CODE_SIGMA_M * weakness, constants.BIAS_SIGMA_CYCLES
        )
        return math.hypot(sigma, pair.target_cpm * constants.CODE_APART_M) if math.isnan(self._apart_m[at]) else sigma

    def _partners(self, row: int) -> list[tuple[int, int, int]]:
        """The row's pairs, each with its other row, and 1 if this row is the target or else -1."""
        return [
            (at, partner, sign)
            for at, sign in self._pairs_by_key[self._epoch.key.item(row)]
            if (partner := (self._reference if sign > 0 else self._target).item(at)) >= 0
        ]

    def _lay_out(self, key: Ints) -> None:
        """Find each pair's two rows, or -1."""
        if new := set(key.tolist()).difference(self._pairs_by_key):
            self._add(new)
        self._rows = key.searchsorted(self._pair_keys)
        self._rows[key.take(self._rows, mode="clip") != self._pair_keys] = -1
        self._target = self._rows[:, _synthetic.PAIR_TARGET]
        self._reference = self._rows[:, _synthetic.PAIR_REFERENCE]
        self.has_pairs = bool(((self._target | self._reference) >= 0).any())

    def _add(self, keys: set[int]) -> None:
        self._pairs_by_key |= {key: [] for key in keys}
        for satellite in sorted({key >> 5 for key in keys}):
            own = [key for key in range(satellite << 5, (satellite + 1) << 5) if key in self._pairs_by_key]
            for pair in pairs_of(own):
                if pair.target in keys or pair.reference in keys:
                    self._pairs_by_key[pair.target].append((len(self._pairs), 1))
                    self._pairs_by_key[pair.reference].append((len(self._pairs), -1))
                    self._pairs.append(pair)
        self._size_arrays()

    def _size_arrays(self) -> None:
        """Give each pair its row in the kernel's arrays. The pairs seen before keep their state."""
        pairs, count = self._pairs, len(self._pairs)
        self._pair_keys = np.empty((count, _synthetic.PAIR_COLUMNS), np.int64)
        self._pair_keys[:, _synthetic.PAIR_TARGET] = [pair.target for pair in pairs]
        self._pair_keys[:, _synthetic.PAIR_REFERENCE] = [pair.reference for pair in pairs]
        self._terms = np.empty((count, _synthetic.TERMS_COLUMNS))
        self._terms[:, _synthetic.TERMS_PILOT_REFERENCE] = [pair.pilot_reference for pair in pairs]
        self._terms[:, _synthetic.TERMS_REFERENCE_CPM] = [pair.reference_cpm for pair in pairs]
        self._terms[:, _synthetic.TERMS_TARGET_CPM] = [pair.target_cpm for pair in pairs]
        self._state = np.vstack([self._state, np.zeros((count - len(self._state), _synthetic.STATE_COLUMNS))])
        self._residuals = np.empty((count, _synthetic.RESIDUAL_COLUMNS))
        self._residual = self._residuals[:, _synthetic.RESIDUAL_CYCLES]
        self._apart_m = self._residuals[:, _synthetic.RESIDUAL_APART_M]
        self._jump = self._residuals[:, _synthetic.RESIDUAL_JUMP_CYCLES]
        self._noise = self._residuals[:, _synthetic.RESIDUAL_NOISE_CYCLES2]


def _risk(error_cycles: float, sigma_cycles: float) -> float:
    """The chance that the other half cycle is the true one, under Student's t and a few outliers."""
    tail, outlier = constants.TAIL_DEGREES, constants.OUTLIER_CHANCE
    right, wrong, far = (
        constants.STUDENT_PEAK_DENSITY / sigma_cycles * (1 + (miss / sigma_cycles) ** 2 / tail) ** (-(tail + 1) / 2)
        for miss in (error_cycles, 0.5 - error_cycles, 0.5 + error_cycles)
    )
    return float((wrong + far + outlier) / (right + wrong + far + 2 * outlier))

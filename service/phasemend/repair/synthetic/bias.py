"""Learns the synthetic phase's bias B (equation 5), for a whole constellation where its satellites agree."""

import cmath
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from phasemend.gnss.signals import SYSTEM_LETTERS, satellite_name
from phasemend.repair.calibration import Bias, Calibration
from phasemend.repair.synthetic import _synthetic, constants


class PairKind(NamedTuple):
    system: int
    target: str
    reference: str


class Mean:
    """One satellite's samples of B in the window, as the mean of their unit vectors."""

    __slots__ = "cycles", "samples", "satellite", "spread_cycles", "vector"

    def __init__(self, satellite: int, vector: complex, samples: float) -> None:
        self.satellite, self.vector, self.samples = satellite, vector, samples
        self.cycles = cmath.phase(vector) / math.tau % 1
        length = abs(vector)
        self.spread_cycles = math.sqrt(-2 * math.log(1 if length > 1 else 1e-9 if length < 1e-9 else length)) / math.tau


def wrap(cycles: float) -> float:
    """The shortest way round the circle."""
    return (cycles + 0.5) % 1 - 0.5


class BiasBook:
    def __init__(self, calibration: Calibration) -> None:
        self._biases: dict[PairKind, dict[str, Bias]] = {}
        self._dissenters: dict[PairKind, set[int]] = {}
        for bias in calibration.biases:
            kind = PairKind(SYSTEM_LETTERS.find(bias.scope[:1]), bias.target, bias.reference)
            self._biases.setdefault(kind, {})[bias.scope] = bias

    def biases(self) -> tuple[Bias, ...]:
        return tuple(bias for kind in sorted(self._biases) for _, bias in sorted(self._biases[kind].items()))

    def find(self, kind: PairKind, satellite: int) -> Bias | None:
        scopes = self._biases.get(kind)
        if not scopes or satellite in self._dissenters.get(kind, ()):
            return None
        return scopes.get(SYSTEM_LETTERS[kind.system]) or scopes.get(satellite_name(satellite))

    def check(self, kind: PairKind, samples: Iterable[tuple[int, float]]) -> bool:
        """Drop the pair's biases if most of these resolved satellites contradict them. True if they stand."""
        if not (scopes := self._biases.get(kind)):
            return True
        shared, dissenters, margin = scopes.get(SYSTEM_LETTERS[kind.system]), self._dissenters.get(kind, ()), 0
        for satellite, cycles in samples:
            if satellite not in dissenters and (bias := shared or scopes.get(satellite_name(satellite))):
                miss = abs(wrap(cycles - bias.bias_cycles))
                far = miss > constants.CONTRADICTION_CYCLES
                margin += -1 if far and miss > constants.CONTRADICTION_SIGMAS * bias.spread_cycles else 1
        if margin >= 0:
            return True
        del self._biases[kind]
        self._dissenters.pop(kind, None)
        return False

    def refine(self, kind: PairKind, means: list[Mean], gpst_ns: int | None) -> None:
        means = [
            mean
            for mean in means
            if mean.samples >= constants.MIN_BIAS_SAMPLES and mean.spread_cycles <= constants.WORST_SPREAD_CYCLES
        ]
        if not means:
            return
        scopes, letter = self._biases.setdefault(kind, {}), SYSTEM_LETTERS[kind.system]
        known = scopes.get(letter)
        if known and len(means) < constants.MIN_SHARING_SATELLITES:
            centre = known.bias_cycles
        else:  # the medoid, so that a satellite half a cycle off has no pull
            centre = means[_synthetic.medoid(np.array([mean.cycles for mean in means]))].cycles
        misses = [(mean, abs(wrap(mean.cycles - centre))) for mean in means]
        agreeing = [mean for mean, miss in misses if miss <= constants.AGREEMENT_CYCLES]
        # Three satellites with unrelated biases agree by chance too often, unless the receiver is known to have one.
        shared = len(agreeing) >= max(
            constants.MIN_AGREEING_SHARE * len(means),
            constants.MIN_SHARING_SATELLITES + (not known and _separate_biases_likely(agreeing)),
        )
        if shared or (known and (len(means) < constants.MIN_SHARING_SATELLITES or 2 * len(agreeing) > len(means))):
            self._dissenters[kind] = {mean.satellite for mean, miss in misses if miss > constants.DISSENT_CYCLES}
            if shared:
                samples = sum(mean.samples for mean in agreeing)
                pooled = Mean(0, sum(mean.vector * mean.samples for mean in agreeing) / samples, samples)
                self._biases[kind] = {letter: _bias(letter, kind, pooled, gpst_ns)}
            return
        scopes.pop(letter, None)
        self._dissenters.pop(kind, None)
        for mean in means:
            name = satellite_name(mean.satellite)
            scopes[name] = _bias(name, kind, mean, gpst_ns)


def _separate_biases_likely(means: list[Mean]) -> bool:
    """Noisy pairs lie far apart in frequency, where each satellite's own code bias shows."""
    return any(mean.spread_cycles > constants.SEPARATE_SPREAD_CYCLES for mean in means)


def _bias(scope: str, kind: PairKind, mean: Mean, gpst_ns: int | None) -> Bias:
    cycles, spread_cycles = round(mean.cycles, 4) % 1, round(mean.spread_cycles, 4)
    return Bias(scope, kind.target, kind.reference, cycles, spread_cycles, round(mean.samples), gpst_ns)

"""Which of a satellite's signals can stand in for each other, and the terms of the synthetic phase."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from phasemend.gnss.signals import LIGHT_MPS, SYSTEM_LETTERS, signal_code, wavelengths_m
from phasemend.repair.synthetic import constants
from phasemend.repair.synthetic.bias import PairKind

# Signals without navigation bits, on which a receiver has no half cycle to lose.
_PILOTS = {
    "G": {"1L", "1X", "2L", "2X", "5Q", "5X"},
    "J": {"1L", "1X", "2L", "2X", "5Q", "5X"},
    "E": {"1C", "1X", "5Q", "5X", "6C", "6X", "7Q", "7X", "8Q", "8X"},
    "C": {"1P", "1X", "5P", "5X"},
}


class Pair(NamedTuple):
    kind: PairKind
    target: int  # keys
    reference: int
    pilot_reference: bool  # and a target that isn't one
    reference_cpm: float  # equation 3's cycles for each metre of the reference's code
    target_cpm: float  # and of the target's

    def sigma_cycles(self, phase_cycles: float, code_m: float, bias_cycles: float) -> float:
        """Equation 8: the noise of D."""
        return math.sqrt(
            2 * phase_cycles**2 + (self.reference_cpm**2 + self.target_cpm**2) * code_m**2 + bias_cycles**2
        )


def is_pilot(key: int) -> bool:
    return signal_code(key) in _PILOTS.get(SYSTEM_LETTERS[key >> 11], ())


def pairs_of(keys: Sequence[int]) -> tuple[Pair, ...]:
    """The pairs among one satellite's signals. Either of a pair can serve the other, with B's sign turned."""
    return _pairs_of(tuple(keys))


@lru_cache(1024)  # a network's stations see the same satellites
def _pairs_of(keys: tuple[int, ...]) -> tuple[Pair, ...]:
    # GLONASS pairs share a carrier, so their channel doesn't matter.
    hz = dict(zip(keys, (LIGHT_MPS / wavelengths_m(np.array(keys), np.zeros(len(keys), int))).tolist(), strict=True))
    known = sorted((key for key in keys if not math.isnan(hz[key])), key=lambda key: (is_pilot(key), hz[key], key))
    pairs = []
    for target, reference in combinations(known, 2):
        f_j, f_i = hz[target], hz[reference]
        if abs(f_j - f_i) < constants.WIDEST_PAIR_HZ:
            # Equation 3.
            lane_cpm, share = (f_j - f_i) / LIGHT_MPS, f_i**2 / (f_j * (f_j + f_i))
            kind = PairKind(target >> 11, signal_code(target), signal_code(reference))
            pilot = is_pilot(reference) and not is_pilot(target)
            pairs.append(Pair(kind, target, reference, pilot, lane_cpm * (1 - share), lane_cpm * share))
    return tuple(pairs)

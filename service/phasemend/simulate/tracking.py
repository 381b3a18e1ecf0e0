"""The receiver's tracking loops: what faults do to lock, ambiguity and signal strength.

Arrays have a row for every signal of every satellite, up or not.
"""

import math
from dataclasses import dataclass

import numpy as np

from phasemend.gnss.epoch import Flags, Floats, Ints
from phasemend.gnss.signals import satellite_name, signal_code
from phasemend.simulate.scenario import Fade, Outage, Slip

_MAX_JUMP_CYCLES = 40
# Data bits leave a Costas loop unsure of the half cycle. A pilot signal has none.
_DATA_SIGNALS = {"G": ("1C", "1P", "2P", "2S", "5I"), "R": ("1C", "1P", "2C", "2P")}
_DATA_COMPONENTS = "IBD"


def _carries_data(system: str, code: str) -> bool:
    return code in _DATA_SIGNALS[system] if system in _DATA_SIGNALS else code[1] in _DATA_COMPONENTS


@dataclass(frozen=True, slots=True)
class Status:
    """One epoch. Read it before the next: the arrays are reused."""

    has_code: Flags
    has_phase: Flags
    lost: Flags
    broken: Flags
    half_unknown: Flags
    half_applied: Flags
    slip_cycles: Floats
    lock_s: Floats
    fade_db: Floats | None


class Tracking:
    def __init__(self, key: Ints, seed: int) -> None:
        self._names = [(satellite_name(one >> 5), signal_code(one)) for one in key.tolist()]
        self.carries_data = np.array([_carries_data(satellite[0], code) for satellite, code in self._names])
        self._random = np.random.default_rng([seed, 4])
        self._slip_cycles = np.zeros(key.size)
        self._code_back_s, self._phase_back_s, self._half_known_s = np.full((3, key.size), -math.inf)
        self._correction_s = np.full(key.size, math.inf)
        self._locked_s = np.zeros(key.size)
        self._reset = np.ones(key.size, np.bool_)  # the next phase restarts lock time
        self._slipped, self._had_phase, self._half_unknown, self._half_applied = np.zeros((4, key.size), np.bool_)
        self._fades: list[tuple[Fade, Flags]] = []

    def select(self, patterns: str) -> Flags:
        def matches(satellite: str, code: str, words: list[str]) -> bool:
            return all(word in (satellite, satellite[0], code) for word in words)

        choices = [pattern.split() for pattern in patterns.split(",")]
        return np.array([any(matches(*name, words) for words in choices) for name in self._names])

    def apply(self, fault: Slip | Outage | Fade, rows: Flags) -> None:
        if isinstance(fault, Fade):
            self._fades.append((fault, rows))
            return
        self._slipped |= rows
        if isinstance(fault, Slip):
            self._slip_cycles[rows] += fault.cycles
            self._reset[rows] |= fault.flagged
            self._correction_s[rows] = np.minimum(self._correction_s[rows], fault.at_s + fault.corrected_after_s)
            return
        self._reset |= rows
        self._phase_back_s[rows] = np.maximum(self._phase_back_s[rows], fault.at_s + fault.duration_s)
        if not fault.keeps_code:
            self._code_back_s[rows] = np.maximum(self._code_back_s[rows], fault.at_s + fault.duration_s)
        unsure = rows & (fault.half_unknown_s > 0) & (self.carries_data | (fault.cycles is not None))
        self._half_unknown |= unsure
        self._half_known_s[unsure] = self._phase_back_s[unsure] + fault.half_unknown_s
        if fault.cycles is None:
            whole = self._random.integers(-_MAX_JUMP_CYCLES, _MAX_JUMP_CYCLES + 1, rows.size)
            self._slip_cycles += rows * whole + unsure * self._random.integers(0, 2, rows.size) / 2
        else:
            self._slip_cycles[rows] += fault.cycles

    def step(self, t_s: float, up: Flags) -> Status:
        t_s += 1e-6  # sums of scripted times may round upwards
        self._settle_half_cycles(t_s)
        has_phase = up & (self._phase_back_s <= t_s)
        lost = has_phase & self._reset
        broken = has_phase & self._slipped & self._had_phase
        self._locked_s[lost] = t_s
        self._reset = ~has_phase
        self._slipped &= ~has_phase
        self._had_phase = up & (self._had_phase | has_phase)
        self._slip_cycles *= up  # a satellite rises with its phase close to its code
        return Status(
            has_code=up & (self._code_back_s <= t_s),
            has_phase=has_phase,
            lost=lost,
            broken=broken,
            half_unknown=has_phase & self._half_unknown,
            half_applied=has_phase & self._half_applied,
            slip_cycles=self._slip_cycles,
            lock_s=(t_s - self._locked_s) * has_phase,
            fade_db=self._fade_db(t_s),
        )

    def _settle_half_cycles(self, t_s: float) -> None:
        settled = self._half_unknown & (self._half_known_s <= t_s)
        corrected = self._correction_s <= t_s
        if not (settled | corrected).any():
            return
        moved = (settled | (corrected & ~self._half_unknown)) & (self._slip_cycles % 1 != 0)
        self._slip_cycles[moved] += np.where(self._half_applied[moved], -0.5, 0.5)
        self._half_applied ^= moved
        self._reset |= moved & ~settled
        self._slipped |= moved & ~settled
        self._half_unknown &= ~settled
        self._correction_s[corrected] = math.inf

    def _fade_db(self, t_s: float) -> Floats | None:
        self._fades = [(fade, rows) for fade, rows in self._fades if t_s < fade.at_s + fade.duration_s]
        if not self._fades:
            return None
        depths_db = [
            rows * fade.depth_db * math.sin(math.pi * (t_s - fade.at_s) / fade.duration_s) ** 2
            for fade, rows in self._fades
        ]
        deepest_db: Floats = np.max(depths_db, axis=0)
        return deepest_db

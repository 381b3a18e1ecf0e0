"""Both methods' evidence about an epoch's jumps, brought together as one integer problem."""

import math
from typing import NamedTuple

import numpy as np

from phasemend.gnss.epoch import Epoch, Ints
from phasemend.gnss.signals import System
from phasemend.repair.events import Method
from phasemend.repair.geometry.filter import SOURCES, Facts, Jumps
from phasemend.repair.integers.search import Slips, fix, inverse
from phasemend.repair.policy.datum import band_of

_FREE_JUNK = 3e-4
_JUNK_LOG_ODDS = 8.5
_SHADOW_PER_DB = 0.02  # the growth of a phase's log variance with the shadow that it was lost in
_GAP_PER_S = 0.09  # and with a long gap on GLONASS, whose clocks make excursions that no short look foretells
_LONG_GAP_S = 8.0


class Lattice(NamedTuple):
    """The slips that a signal can have made: the offset plus whole steps."""

    offset_cycles: float
    step_cycles: float


class Finding(NamedTuple):
    method: Method
    slip_cycles: float  # the likeliest
    risk: float  # that it is wrong
    float_cycles: float
    sigma_cycles: float
    surprise_nats: float = 0.0


NOTHING = Finding("none", math.nan, 1.0, math.nan, math.nan)


def _junk_chance(cn0_dbhz: float, jumps: Jumps, place: int, free_clock: bool) -> float:
    """The prior chance that a phase is a reflection's, or not yet pulled in, and so says nothing of its slip."""
    _, fade_db, shadow_db, last_sigmas, *_ = jumps.facts[place]
    if free_clock:
        unrest = 1 + (fade_db / 3) ** 2 + (shadow_db / 3) ** 2
        return min(_FREE_JUNK * math.pow(10, (40 - min(45, cn0_dbhz)) / 10) * unrest, 0.5)
    # A logistic model, whose slopes were fitted to real and injected returns.
    surroundings = 1.34 * min(jumps.flicker_db, 3) + 13.5 / max(jumps.anchors, 4)
    own = 0.23 * (39 - min(48, cn0_dbhz)) + 0.7 * min(abs(last_sigmas), 3)
    return min(1 / (1 + math.exp(_JUNK_LOG_ODDS - surroundings - own)), 0.5)


def _widening(facts: Facts, key: int) -> float:
    """The share by which a jump's own variance is larger than the filter has it."""
    long_s = min(max(facts.gap_s - _LONG_GAP_S, 0), _LONG_GAP_S) if key >> 11 == System.GLONASS else 0
    return math.expm1(_SHADOW_PER_DB * min(facts.shadow_db, 15) + _GAP_PER_S * long_s)


def weigh(
    epoch: Epoch,
    rows: Ints,
    jumps: Jumps,
    lattices: list[Lattice],
    synthetic: list[tuple[float, float] | None],
    free_clock: bool,
    failure_rate: float,
) -> tuple[list[Finding], tuple[int, ...]]:
    """A finding for each row, and the bands whose datum may be half a cycle out."""
    findings = [NOTHING] * len(rows)
    at = np.isfinite(jumps.jump_m).nonzero()[0]
    if not len(at):
        return findings, ()
    cov = jumps.cov_m2 if len(at) == len(rows) else jumps.cov_m2[at].take(at, axis=1)
    rows, places = rows[at], at.tolist()
    keys, wavelength_m = epoch.key[rows], epoch.wavelength_m[rows]
    cycles, cov = jumps.jump_m[at] / wavelength_m, cov / (wavelength_m[:, None] * wavelength_m)
    if not free_clock:
        widening = [_widening(jumps.facts[place], key) for place, key in zip(places, keys.tolist(), strict=True)]
        cov.flat[:: len(at) + 1] += widening / inverse(cov).diagonal()
    methods = [SOURCES[int(jumps.facts[place].source)] for place in places]
    for i, place in enumerate(places):
        if offer := synthetic[place]:
            if offer[1] < cov[i, i] or methods[i] == "combination":
                methods[i] = "synthetic_phase"
            # Both estimates hold the same phase noise, so the second counts for half.
            gain = cov[i] / (cov[i, i] + 2 * offer[1])
            cycles, cov = cycles + gain * (offer[0] - cycles[i]), cov - gain[:, None] * cov[i]
    offset, step = np.array([lattices[place][:] for place in places]).T
    cn0s_dbhz = zip(epoch.cn0_dbhz[rows].tolist(), places, strict=True)
    junk = np.array([_junk_chance(cn0_dbhz, jumps, place, free_clock) for cn0_dbhz, place in cn0s_dbhz])
    band = np.array(list(map(band_of, wavelength_m.tolist()))) if free_clock else None
    fixed = fix(
        Slips((cycles - offset) / step, cov / (step[:, None] * step), keys >> 5, junk, 1 / step, band),
        failure_rate,
    )
    columns = (
        fixed.integer * step + offset,
        fixed.risk,
        fixed.value * step + offset,
        np.sqrt(np.abs(fixed.variance)) * step,
    )
    for place, *finding in zip(places, methods, *(column.tolist() for column in columns), strict=True):
        findings[place] = Finding(*finding)._replace(surprise_nats=jumps.facts[place].surprise_nats)
    return findings, fixed.open_bands

"""Both methods' evidence about an epoch's jumps, brought together as one integer problem."""

import math
from typing import NamedTuple

import numpy as np

from phasemend.gnss.epoch import Epoch, Flags, Floats, Ints
from phasemend.repair.datum import band_of
from phasemend.repair.events import Method
from phasemend.repair.filter import SOURCES, Jumps
from phasemend.repair.integers import Slips, fix

_FREE_JUNK = 3e-4
_JUNK_LOG_ODDS = 9.5
_SHADOW_PER_DB = 0.02  # the growth of a phase's log variance with the shadow that it was lost in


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


NOTHING = Finding("none", math.nan, 1.0, math.nan, math.nan)


def _junk_chance(cn0_dbhz: Floats, jumps: Jumps, at: Ints, free_clock: bool) -> Floats:
    """The prior chance that a phase is a reflection's, or not yet pulled in, and so says nothing of its slip."""
    if free_clock:
        unrest = 1 + (jumps.fade_db[at] / 3) ** 2 + (jumps.shadow_db[at] / 3) ** 2
        return np.minimum(_FREE_JUNK * 10 ** ((40 - np.fmin(cn0_dbhz, 45)) / 10) * unrest, 0.5)
    # A logistic model, fitted to real and injected returns: see docs/method.md.
    surroundings = 1.34 * min(jumps.flicker_db, 3) + 13.5 / max(jumps.anchors, 4)
    own = 0.23 * (39 - np.fmin(cn0_dbhz, 48)) + 0.7 * np.minimum(np.abs(jumps.last_sigmas[at]), 3)
    return np.minimum(1 / (1 + np.exp(_JUNK_LOG_ODDS - surroundings - own)), 0.5)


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
    tied: Flags = ~np.isnan(jumps.jump_m)
    if not tied.any():
        return findings, ()
    at = np.flatnonzero(tied)
    rows, places = rows[at], at.tolist()
    wavelength_m = epoch.wavelength_m[rows]
    cycles = jumps.jump_m[at] / wavelength_m
    cov = jumps.cov_m2[at][:, at] / np.outer(wavelength_m, wavelength_m)
    if not free_clock:
        own = cov.diagonal() if len(at) == 1 else 1 / np.linalg.inv(cov).diagonal()
        cov += np.diag(own * np.expm1(_SHADOW_PER_DB * np.minimum(jumps.shadow_db[at], 15)))
    methods = [SOURCES[int(jumps.source[place])] for place in places]
    for i, place in enumerate(places):
        if offer := synthetic[place]:
            if offer[1] < cov[i, i] or methods[i] == "combination":
                methods[i] = "synthetic_phase"
            # Both estimates hold the same phase noise, so the second counts for half.
            gain = cov[i] / (cov[i, i] + 2 * offer[1])
            cycles, cov = cycles + gain * (offer[0] - cycles[i]), cov - np.outer(gain, cov[i])
    offset, step = np.array(lattices)[at].T
    junk = _junk_chance(epoch.cn0_dbhz[rows], jumps, at, free_clock)
    band = np.array(list(map(band_of, wavelength_m.tolist()))) if free_clock else None
    fixed = fix(
        Slips((cycles - offset) / step, cov / np.outer(step, step), epoch.key[rows] >> 5, junk, 1 / step, band),
        failure_rate,
    )
    columns = (
        fixed.integer * step + offset,
        fixed.risk,
        fixed.value * step + offset,
        np.sqrt(np.abs(fixed.variance)) * step,
    )
    for place, *finding in zip(places, methods, *(column.tolist() for column in columns), strict=True):
        findings[place] = Finding(*finding)
    return findings, fixed.open_bands

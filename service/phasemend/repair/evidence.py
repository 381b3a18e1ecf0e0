"""Both methods' evidence about an epoch's jumps, brought together as one integer problem."""

import math
from typing import NamedTuple

import numpy as np

from phasemend.gnss.epoch import Epoch, Flags, Floats, Ints
from phasemend.repair.events import Method
from phasemend.repair.filter import SOURCES, Jumps
from phasemend.repair.integers import Slips, fix

_UPPER_BAND_M = 0.21  # L1, E1, B1 and G1 are shorter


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


def band_of(wavelength_m: Floats) -> Ints:
    return (wavelength_m > _UPPER_BAND_M).astype(np.int64)


def junk_chance(cn0_dbhz: Floats, fade_db: Floats, shadow_db: Floats) -> Floats:
    """The prior chance that a phase is a reflection's, or not yet pulled in, and so says nothing of its slip."""
    chance: Floats = 1e-3 * 10 ** ((40 - np.fmin(cn0_dbhz, 45)) / 10) * (1 + (fade_db / 3) ** 2 + (shadow_db / 3) ** 2)
    return np.minimum(chance, 0.5)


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
    methods = [SOURCES[int(jumps.source[place])] for place in places]
    for i, place in enumerate(places):
        if offer := synthetic[place]:
            if offer[1] < cov[i, i] or methods[i] == "combination":
                methods[i] = "synthetic_phase"
            # Both estimates hold the same phase noise, so the second counts for half.
            gain = cov[i] / (cov[i, i] + 2 * offer[1])
            cycles, cov = cycles + gain * (offer[0] - cycles[i]), cov - np.outer(gain, cov[i])
    offset, step = np.array(lattices)[at].T
    junk = junk_chance(epoch.cn0_dbhz[rows], jumps.fade_db[at], jumps.shadow_db[at])
    band = band_of(wavelength_m) if free_clock else None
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

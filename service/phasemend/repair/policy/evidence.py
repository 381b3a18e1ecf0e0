"""Both methods' evidence about an epoch's jumps, and earlier epochs', brought together as one integer problem."""

import math
from typing import NamedTuple

import numpy as np

from phasemend.gnss.epoch import Flags, Floats, Ints
from phasemend.gnss.signals import System
from phasemend.repair import _fit
from phasemend.repair.events import Method
from phasemend.repair.geometry.filter import SOURCES, Jumps
from phasemend.repair.integers.risk import Errors, Return, Trial, features
from phasemend.repair.integers.search import Slips, fix, inverse
from phasemend.repair.policy.arcs import Arcs, Memory
from phasemend.repair.policy.constants import POLICY
from phasemend.repair.policy.datum import band_of
from phasemend.repair.synthetic.phase import HalfCycle
from phasemend.repair.tracks.table import NOTHING, Finding, Hold

_ASSUMED_DBHZ = 40.0  # for a phase without C/N0


class Circumstances(NamedTuple):
    """What an epoch's held signals have in common."""

    anchored: Flags  # the rows that stayed locked
    free_clock: bool  # no arc ran through the gap
    failure_rate: float
    doppler_misfit_mps: Floats  # for each row


class Evidence(NamedTuple):
    findings: list[Finding]  # one for each held row
    open_bands: tuple[int, ...]  # whose datum may be half a cycle out


class _FloatSlips:
    """Jumps in cycles, with their covariance."""

    def __init__(self, jumps: Jumps, tied: Ints, wavelength_m: Floats) -> None:
        cov_m2 = jumps.cov_m2 if len(tied) == len(jumps.jump_m) else jumps.cov_m2[tied].take(tied, axis=1)
        self.cycles, self.cov = jumps.jump_m[tied] / wavelength_m, cov_m2 / (wavelength_m[:, None] * wavelength_m)
        self.methods: list[Method] = [SOURCES[int(jumps.facts[place].source)] for place in tied.tolist()]

    def add_synthetic(self, at: int, cycles: float, variance_cycles2: float) -> None:
        if variance_cycles2 < self.cov[at, at] or self.methods[at] == "combination":
            self.methods[at] = "synthetic_phase"
        self._add(at, cycles, variance_cycles2)

    def add_earlier(self, at: int, now_cycles: float, estimates: list[Finding]) -> None:
        """A loop that stays locked keeps its jump. Errors last for seconds, so many estimates count as their best."""
        weighted_cycles = total = best = 0.0
        for one in estimates:
            if abs(one.epoch_cycles - now_cycles) < POLICY.same_jump_cycles:
                weight = 1 / one.epoch_variance_cycles2
                weighted_cycles += weight * one.epoch_cycles
                total += weight
                if weight > best:
                    best = weight
        if total:
            self._add(at, weighted_cycles / total, 1 / best)

    def _add(self, at: int, cycles: float, variance_cycles2: float) -> None:
        _fit.observe(self.cycles, self.cov, at, cycles, POLICY.shared_error_ratio * variance_cycles2)


def weigh(memory: Memory, arcs: Arcs, rows: list[int], calls: list[HalfCycle | None], now: Circumstances) -> Evidence:
    """`calls` are the synthetic phase's on the held `rows`' half cycles."""
    epoch, findings = arcs.epoch, [NOTHING] * len(rows)
    jumps = memory.filter.jumps(arcs.role, np.array(rows))
    tied = np.isfinite(jumps.jump_m).nonzero()[0]
    if not len(tied):
        return Evidence(findings, ())
    places = tied.tolist()
    rows = [rows[place] for place in places]
    keys, wavelength_m = epoch.key[rows], epoch.wavelength_m[rows]
    holds = [arcs.tracks.holds[key] for key in keys.tolist()]

    slips = _FloatSlips(jumps, tied, wavelength_m)
    for at, row in enumerate(rows if arcs.has_pairs else ()):
        if memory.synthetic and (offer := memory.synthetic.slip(row, now.anchored)):
            slips.add_synthetic(at, *offer)
    epoch_cycles, epoch_variance = slips.cycles.tolist(), slips.cov.diagonal().tolist()
    for at, hold in enumerate(holds):
        if hold.estimates and hold.cause != "silent_slip" and not now.free_clock:
            slips.add_earlier(at, epoch_cycles[at], hold.estimates)
    cycles, cov = slips.cycles, slips.cov

    anchors = set((epoch.key[now.anchored] >> 5).tolist())
    returns = [_describe(arcs, *one, jumps, anchors, now) for one in zip(rows, places, holds, strict=True)]
    offset, step = np.array([_lattice(arcs, row, calls[place]) for row, place in zip(rows, places, strict=True)]).T
    band = table = None
    if now.free_clock:
        band, errors = np.array(list(map(band_of, wavelength_m.tolist()))), _errors_in_a_total_loss(returns)
    else:
        own_variance = 1 / inverse(cov).diagonal()
        table = np.array(list(map(features, returns, own_variance.tolist())))
        errors = memory.risk_model.errors(table, own_variance)
    lattice_cov = (cov + np.diag(errors.extra_cycles2)) / (step[:, None] * step)
    outlier = errors.outlier * np.where(step == 1, POLICY.whole_outlier_share, 1)
    fixed = fix(Slips((cycles - offset) / step, lattice_cov, keys >> 5, outlier, 1 / step, band), now.failure_rate)
    # A locked loop's half cycle is the receiver's word, so only an unknown one can be out unseen.
    risk = fixed.risk + (1 - fixed.risk) * errors.half_out * (step < 1) * epoch.half_unknown[rows]

    slip = fixed.integer * step + offset
    columns = slip, risk, fixed.value * step + offset, np.sqrt(np.abs(fixed.variance)) * step
    lists = [column.tolist() for column in columns]
    for place, *figures in zip(places, slips.methods, *lists, epoch_cycles, epoch_variance, strict=True):
        found, call = Finding._make([*figures, jumps.facts[place].surprise_nats]), calls[place]
        findings[place] = found._replace(method="synthetic_phase", risk=found.risk + call.risk) if call else found
    if memory.trials is not None and table is not None:
        for at, (row, hold) in enumerate(zip(rows, holds, strict=True)):
            shift_cycles = float(arcs.tracks.shift_cycles[keys[at]])
            trial = Trial(
                row=row,
                features=table[at],
                jump_cycles=cycles[at] - shift_cycles,
                variance_cycles2=cov[at, at],
                own_variance_cycles2=own_variance[at],
                shift_cycles=shift_cycles,
                waited_s=arcs.time_s - hold.since_s,
                went_out_before=arcs.gap_s(row) < 1.5 * arcs.step.step_s,
                silent=hold.cause == "silent_slip",
                step_cycles=step[at],
                residual_cycles=cycles[at] - slip[at],
                risk=risk[at],
            )
            memory.trials.append(trial)
    return Evidence(findings, fixed.open_bands)


def _describe(
    arcs: Arcs, row: int, place: int, hold: Hold, jumps: Jumps, anchors: set[int], now: Circumstances
) -> Return:
    epoch, key, facts = arcs.epoch, arcs.keys[row], jumps.facts[place]
    cn0_dbhz = float(epoch.cn0_dbhz[row])
    return Return(
        cn0_dbhz=cn0_dbhz if cn0_dbhz > 0 else _ASSUMED_DBHZ,
        fade_db=facts.fade_db,
        shadow_db=facts.shadow_db,
        last_sigmas=facts.last_sigmas,
        away_s=max(facts.gap_s - (arcs.time_s - hold.since_s), 0),
        gap_s=facts.gap_s,
        run_s=hold.run_s,
        glonass=key >> 11 == System.GLONASS,
        lost=hold.cause == "lost_lock" and not hold.verdict,
        half_unknown=bool(epoch.half_unknown[row]),
        unconfirmed=hold.unconfirmed,
        doppler_misfit_mps=float(now.doppler_misfit_mps[row]),
        sibling_locked=key >> 5 in anchors,
        anchors=jumps.anchors,
        flicker_db=jumps.flicker_db,
    )


def _lattice(arcs: Arcs, row: int, call: HalfCycle | None) -> tuple[float, float]:
    """The slips that a signal can have made, in cycles: an offset plus whole steps."""
    key = arcs.keys[row]
    if call:
        return call.shift_cycles, 1.0
    if arcs.tracks.holds[key].cause == "silent_slip" or arcs.epoch.half_unknown[row]:
        return 0.0, 0.5
    # The receiver vouches for its half cycle, so the shift that remains is whole, whatever its 'applied' bit said.
    return float(arcs.tracks.shift_cycles[key]) % 1, 1.0


def _errors_in_a_total_loss(returns: list[Return]) -> Errors:
    """With no anchor, single estimates hold the whole unknown motion, so the model has nothing to be fitted on."""
    outlier = [
        POLICY.total_loss_outlier
        * math.pow(10, (40 - min(45, one.cn0_dbhz)) / 10)
        * (1 + (one.fade_db / 3) ** 2 + (one.shadow_db / 3) ** 2)
        for one in returns
    ]
    return Errors(np.zeros(len(returns)), np.minimum(outlier, 0.5), np.zeros(len(returns)))

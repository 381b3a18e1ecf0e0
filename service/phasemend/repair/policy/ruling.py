"""What becomes of one held signal on this epoch's evidence: mend when sure, wait while there is hope, else break."""

import math
from typing import Literal, NamedTuple

from phasemend.repair.policy.constants import POLICY
from phasemend.repair.tracks.table import Finding, Hold

Outcome = Literal[
    "mend",
    "confirm",  # mend, and the receiver's verdict agrees with ours
    "contradict",  # break, since it doesn't
    "wait",
    "break",
]


class Case(NamedTuple):
    failure_rate: float
    may_wait: bool  # the hold hasn't run out
    starving: bool  # too few satellites are going out
    settled: bool  # as a new arc, the phase would go out now
    half_unknown: bool
    verdict_due: bool  # the receiver has yet to settle the half cycle of this or another held signal
    slow: bool  # epochs are seconds apart
    free_clock: bool  # no arc ran through the gap
    only_suspect: bool
    keeps_slipping: bool
    shifted_by_half: bool
    step_s: float = 1.0  # between epochs
    gap_s: float = 1.0  # since the last phase that went out


class Ruling(NamedTuple):
    outcome: Outcome
    found: Finding
    reason: str = ""


def rule(hold: Hold, found: Finding, case: Case) -> Ruling:
    """`hold` has the estimates of earlier epochs only."""
    if math.isnan(found.float_cycles):
        return Ruling("break", found, "nothing ties it to its past: no orbit, history or other signal")
    sure = found.risk <= case.failure_rate * _share(hold, case)
    if hold.verdict and (ruling := Ruling("confirm", found) if sure else _on_verdict(found, case)):
        return ruling
    if hold.cause == "silent_slip":
        return _on_suspect(hold, found, case)
    if sure and (case.free_clock or hold.run_s >= POLICY.settling_s or _is_close(found)):
        return Ruling("mend", found)
    hopeful = found.sigma_cycles < POLICY.hopeless_cycles
    if case.starving:  # waiting is dear, and only a verdict on a phase that stays locked can pay for it
        worth_waiting = (hopeful or case.free_clock) and case.verdict_due and not hold.repeated
    else:  # it is free while a new arc would be withheld too
        worth_waiting = hopeful or not case.settled
    return Ruling("wait", found) if case.may_wait and worth_waiting else Ruling("break", found, _why_not(found, case))


def _share(hold: Hold, case: Case) -> float:
    """Of the failure rate: the more harm a wrong repair would do, the less."""
    if not case.half_unknown:
        # With nothing locked, the antenna's move is known from Doppler alone, and less well each second.
        return POLICY.free_clock_share / max(case.gap_s, 1) if case.free_clock else POLICY.lasting_share
    # Each further estimate is one more chance for a wrong slip to look right, and the verdict draws nearer.
    if case.free_clock:
        return POLICY.free_clock_half_share / (1 + len(hold.estimates)) ** 2
    return POLICY.half_share / (1 + (len(hold.estimates) * case.step_s / POLICY.patience_s) ** 2)


def _is_close(found: Finding) -> bool:
    """Asked of a phase that had not settled since its last jump: it wanders, and repair on repair would add that up."""
    return abs(found.float_cycles - found.slip_cycles) + found.sigma_cycles / 2 <= POLICY.close_cycles


def _on_verdict(found: Finding, case: Case) -> Ruling | None:
    precise = found.sigma_cycles < POLICY.precise_cycles and not case.free_clock
    if precise and abs(found.float_cycles - found.slip_cycles) > POLICY.contradiction_cycles:
        return Ruling("contradict", found, "the receiver settled the half cycle the other way")
    if not case.shifted_by_half and abs(found.float_cycles) < POLICY.agreement_cycles:
        return Ruling("confirm", found._replace(slip_cycles=0.0))
    return None


def _on_suspect(hold: Hold, found: Finding, case: Case) -> Ruling:
    """The receiver saw nothing, so the phase may not have slipped at all."""
    earlier = hold.estimates
    if found.sigma_cycles < POLICY.precise_cycles:
        noise = abs(found.float_cycles) < POLICY.noise_cycles
    else:  # with no other suspect, the misfit that accused it has been explained
        noise = case.only_suspect and not earlier and abs(found.float_cycles) < POLICY.noise_sigmas * found.sigma_cycles
    if noise:
        return Ruling("mend", found._replace(slip_cycles=0.0, risk=0.0))
    if abs(found.slip_cycles) > POLICY.largest_silent_cycles:
        return Ruling("break", found, "the jump is too large for a slip under lock")
    if case.keeps_slipping:
        return Ruling("break", found, "it keeps slipping the same way, so the model or the signal is bad")
    hopeful = len(earlier) < POLICY.suspect_epochs and found.sigma_cycles < POLICY.hopeless_suspect_cycles
    may_wait = case.may_wait and hopeful
    is_step = not (case.slow and found.slip_cycles)
    if may_wait or earlier:  # a step stays where it is; a spike or a ramp doesn't
        is_step = not found.slip_cycles
        if earlier and found.slip_cycles == earlier[-1].slip_cycles and found.risk < POLICY.repeat_risk:
            found, is_step = found._replace(risk=min(found.risk, earlier[-1].risk)), True
    if is_step and found.slip_cycles and (earlier[0] if earlier else found).surprise_nats < POLICY.moving_nats:
        return Ruling("break", found, "the model hasn't proved itself on this signal")
    if is_step and found.risk <= case.failure_rate:
        return Ruling("mend", found)
    return Ruling("wait", found) if may_wait else Ruling("break", found, _why_not(found, case))


def _why_not(found: Finding, case: Case) -> str:
    if case.failure_rate < 0:
        return "repair is off while the receiver's verdicts speak against it"
    coarse = found.sigma_cycles > POLICY.coarse_cycles
    return "the estimate is too coarse" if coarse else "no slip fits the evidence well enough"

"""The policy: what becomes of one doubt, given this epoch's evidence. In doubt, the arc breaks."""

import math
from typing import Literal, NamedTuple

from phasemend.repair.policy.evidence import Finding
from phasemend.repair.tracks.table import Doubt, Looks

Outcome = Literal[
    "mend",
    "confirm",  # mend, and the receiver's verdict agrees with ours
    "contradict",  # break, since it doesn't
    "wait",  # withhold the phase
    "break",
    "seek",  # break, or stay broken, but go on seeking the half cycle
    "resolve",  # that half cycle is found
    "forget",  # it won't be
]

PRECISE_CYCLES = 0.12
_NOISE_CYCLES = 0.2  # a suspect that comes back this close never slipped
_NOISE_SIGMAS = 2.0
_LARGEST_SILENT_CYCLES = 200
_MOVING_NATS = 8.5  # the surprise at which a locked phase may be moved, and not merely broken
_HOPEFUL_CYCLES = 0.25  # a coarser estimate won't validate by waiting
_SEEKING_CYCLES = 0.5
_WEAK_DBHZ = 36.0  # below this a returning phase may not be in lock yet
_INHERITED = 0.5  # of an unconfirmed repair's risk, by the next one on its arc
_LOOKS_KEPT = 0.7
_COARSER_SHARE = 0.9  # of the accepted risk: a misfit looks smaller once its sigma has grown
# With no arc running on, one error is many signals' error. The second share is for an unknown half cycle.
_FREE_CLOCK_SHARES = (0.6, 0.05)


class Case(NamedTuple):
    failure_rate: float
    slow: bool  # epochs are seconds apart
    may_wait: bool
    waited: bool
    alone: bool  # no other signal is suspected of a silent slip
    free_clock: bool  # no arc ran through the gap
    half_unknown: bool
    called: bool  # the synthetic phase gives the half cycle
    cn0_dbhz: float
    shifted_by_half: bool
    unconfirmed_risk: float
    keeps_slipping: bool


class Ruling(NamedTuple):
    outcome: Outcome
    found: Finding
    reason: str = ""


def rule(doubt: Doubt, found: Finding, case: Case) -> Ruling:
    """Notes this look at the phase in `doubt`."""
    if math.isnan(found.float_cycles):
        if doubt.broken:
            return Ruling("forget", found)
        return Ruling("break", found, "nothing ties it to its past: no orbit, history or other signal")
    if doubt.verdict and (ruling := _on_verdict(doubt, found, case)):
        return ruling
    if doubt.cause == "silent_slip":
        return _on_suspect(doubt, found, case)
    return _on_return(doubt, found, case)


def _on_verdict(doubt: Doubt, found: Finding, case: Case) -> Ruling | None:
    if found.risk <= case.failure_rate:
        return Ruling("confirm", found)
    precise = found.sigma_cycles < PRECISE_CYCLES and not case.free_clock
    if precise and abs(found.float_cycles - found.slip_cycles) > 0.3:
        return Ruling("contradict", found, "the receiver settled the half cycle the other way")
    if doubt.cause == "half_cycle" and not case.shifted_by_half and abs(found.float_cycles) < 0.25:
        return Ruling("confirm", found._replace(slip_cycles=0.0))
    return None


def _on_suspect(doubt: Doubt, found: Finding, case: Case) -> Ruling:
    """The receiver saw nothing, so the phase may not have slipped at all."""
    if found.sigma_cycles < PRECISE_CYCLES:
        noise = abs(found.float_cycles) < _NOISE_CYCLES
    else:  # with no other suspect, the misfit that accused it has been explained
        noise = case.alone and not case.waited and abs(found.float_cycles) < _NOISE_SIGMAS * found.sigma_cycles
    if noise:
        return Ruling("mend", found._replace(slip_cycles=0.0, risk=0.0))
    if not case.waited:
        doubt.surprise_nats = found.surprise_nats
    if abs(found.slip_cycles) > _LARGEST_SILENT_CYCLES:
        return Ruling("break", found, "the jump is too large for a slip under lock")
    if case.keeps_slipping:
        return Ruling("break", found, "it keeps slipping the same way, so the model or the signal is bad")
    may_wait = case.may_wait and found.sigma_cycles < _HOPEFUL_CYCLES
    settled = not (case.slow and found.slip_cycles)
    if may_wait or case.waited:  # a step stays where it is; a spike or a ramp doesn't
        looks = doubt.looks
        settled = not found.slip_cycles
        if looks and found.slip_cycles == looks.slip_cycles and found.risk < 0.2:
            found, settled = found._replace(risk=min(found.risk, looks.risk)), True
    doubt.looks = Looks(found.slip_cycles, found.risk)
    if settled and found.slip_cycles and doubt.surprise_nats < _MOVING_NATS:
        return Ruling("break", found, "the model hasn't proved itself on this signal")
    if settled and found.risk <= case.failure_rate:
        return Ruling("mend", found)
    return Ruling("wait", found) if may_wait else Ruling("break", found, _why_not(found, case))


def _on_return(doubt: Doubt, found: Finding, case: Case) -> Ruling:
    coarser = doubt.looks is not None and found.sigma_cycles > doubt.looks.sigma_cycles
    doubt.looks = _pool(doubt.looks, found)
    found = found._replace(risk=doubt.looks.risk + _INHERITED * case.unconfirmed_risk)
    weak = doubt.cause == "lost_lock" and 0 < case.cn0_dbhz < _WEAK_DBHZ and case.half_unknown and not case.called
    accepted = case.failure_rate * (_FREE_CLOCK_SHARES[case.half_unknown] if case.free_clock else 1)
    if doubt.broken:
        if not weak and found.risk <= accepted:
            return Ruling("resolve", found)
        return Ruling("forget" if case.called or found.sigma_cycles > _SEEKING_CYCLES else "seek", found)
    if not weak and found.risk <= accepted * (_COARSER_SHARE if coarser else 1):
        return Ruling("mend", found)
    if case.may_wait and (found.sigma_cycles < _HOPEFUL_CYCLES or weak or case.free_clock):
        return Ruling("wait", found)
    seek = case.half_unknown and doubt.cause == "lost_lock" and not (case.free_clock or case.called)
    reason = "the signal is too weak to trust" if weak else _why_not(found, case)
    return Ruling("seek" if seek and found.sigma_cycles < _SEEKING_CYCLES else "break", found, reason)


def _pool(looks: Looks | None, found: Finding) -> Looks:
    """Taking the luckiest of many looks would understate the risk, so earlier ones count too, by their precision."""
    risk = min(max(found.risk, 1e-9), 1 - 1e-9)
    weight = 1 / max(found.sigma_cycles, 1e-3) ** 2
    log_odds = math.log((1 - risk) / risk)
    if looks and looks.weight:
        before = looks.log_odds if looks.slip_cycles == found.slip_cycles else -abs(looks.log_odds)
        kept = _LOOKS_KEPT * looks.weight
        log_odds, weight = (log_odds * weight + before * kept) / (weight + kept), weight + kept
    return Looks(found.slip_cycles, max(found.risk, 1 / (1 + math.exp(log_odds))), log_odds, weight, found.sigma_cycles)


def _why_not(found: Finding, case: Case) -> str:
    if case.failure_rate < 0:
        return "repair is off while the receiver's verdicts speak against it"
    return "the estimate is too coarse" if found.sigma_cycles > 0.15 else "no slip fits the evidence well enough"

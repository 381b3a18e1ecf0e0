"""The policy's tuned constants: choices, checked on the recordings. The fitted ones are in integers/weights.py."""

from typing import NamedTuple


class Policy(NamedTuple):
    # Shares of the failure rate
    half_share: float = 0.75  # for a repair on an unknown half cycle, which the receiver will check
    lasting_share: float = 0.22  # for one that nothing will check
    free_clock_share: float = 0.6  # for one with no arc running on: it is part of one solution, right or wrong
    free_clock_half_share: float = 0.05  # and for such a one on unknown half cycles, at its first estimate

    # Waiting
    patience_s: float = 0.7  # after so long a wait on an unknown half cycle, the accepted risk has halved
    fewest_satellites: int = 9  # with fewer going out, an engine struggles to fix, so nothing is withheld in vain
    settling_s: float = 3.0  # how long a new arc's phase must have been steady before it goes out
    steady_cycles: float = 0.25  # a held phase whose estimate moves by more in one epoch isn't steady
    hopeless_cycles: float = 0.5  # no wait will make an estimate with this sigma sure
    late_flag_s: float = 2.5  # how long after a loss a receiver may raise the half-cycle flag for it

    # Evidence
    shared_error_ratio: float = 2.0  # widens a second estimate of a jump, which shares errors with the first
    close_cycles: float = 0.16  # from its slip, with half a sigma added, for an estimate on an unsettled phase
    same_jump_cycles: float = 0.3  # an earlier estimate that lies farther off was of another jump
    whole_outlier_share: float = 0.3  # an outlier is mostly a wide error, which seldom reaches the next whole cycle
    total_loss_outlier: float = 3e-4  # the chance of an outlier at 40 dB-Hz when every signal was lost at once

    # The receiver's verdict
    precise_cycles: float = 0.12  # the sigma with which half a cycle is seen for what it is
    contradiction_cycles: float = 0.3  # a precise estimate this far from the verdict contradicts it
    agreement_cycles: float = 0.25  # a coarse one this near confirms it

    # Phase that jumps under lock
    noise_cycles: float = 0.2  # a suspect that comes back this close never slipped
    noise_sigmas: float = 2.0  # or this close, where the estimate is coarse
    suspect_epochs: int = 3  # the longest that one is withheld
    hopeless_suspect_cycles: float = 0.25  # and with this sigma, not at all
    repeat_risk: float = 0.2  # an estimate that is surer than this bears out an equal one before it
    moving_nats: float = 8.0  # the surprise at which a locked phase may be moved, and not merely broken
    largest_silent_cycles: float = 200.0  # no loop slips by more and stays locked
    repeat_s: float = 6.0  # a third silent slip of one sign within this time is a ramp
    overrule_s: float = 12.0  # a receiver sees a half slip within two preambles, which GPS and BeiDou send 6 s apart
    few_suspects: int = 6  # more, and over a third of the locked signals, accuse the time or the model

    coarse_cycles: float = 0.15  # the sigma beyond which a flag's reason is the estimate, and not the phase


class BandsPolicy(NamedTuple):
    apart_m: float = 0.045  # just inside RTKLIB's 5 cm, since the base's noise adds to ours
    hopeless_m: float = 0.15  # a phase that is farther off won't come back
    weak_dbhz: float = 35.0  # below which a signal is shaky, as it is when lost or unresolved
    shaky_for_s: float = 10.0  # for so long after that it may be withheld; any other only by screening
    few_strays: int = 6  # more at once,
    stray_share: float = 0.25  # and more than this share of the phases, have a common cause
    drift_memory_s: float = 60.0


class ScreeningPolicy(NamedTuple):
    code_m: float = 4.0  # a strong signal's code may misfit by this much
    weak_code_m: float = 1.0  # and a weak one's, which is more often a reflection
    tracked_ratio: float = 3.0  # widens both where the phase is sound, since that would be lost too
    stray_m: float = 0.04  # likewise for phase
    weak_stray_m: float = 0.025
    trusted_dbhz: float = 42.0  # from which a signal is strong
    weak_db: float = 10.0  # and by how much less it is weak
    code_satellites: int = 8  # the fewest that keep their code
    phase_satellites: int = 8  # and their phase
    db_per_decade: float = 5.0  # the fall of C/N0 that gives a code a tenth of the say in its level
    level_memory_s: float = 60.0
    first_weight_s: float = 0.05  # of the level that a new signal takes from its kind
    forget_s: float = 300.0  # a signal that was away for so long is new
    spread_memory_s: float = 2.8  # for a code's recent misfits
    stray_memory_s: float = 4.5  # and a phase's
    drift_memory_s: float = 10.0  # for the steady part of those, which is the ionosphere's
    drift_step_m: float = 0.01  # the most that one epoch says of a drift


POLICY = Policy()
BANDS = BandsPolicy()
SCREENING = ScreeningPolicy()

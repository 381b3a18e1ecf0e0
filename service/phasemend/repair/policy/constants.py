"""The policy's tuned constants. Each is a choice, checked on the recordings. The fitted ones are in integers/weights.py."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Policy:
    # Shares of the failure rate. A repair on an unknown half cycle gets all of it, since the receiver will check it.
    lasting_share: float = 0.25  # for a repair that nothing will check
    free_clock_share: float = 0.6  # for one with no arc running on: it is part of one solution, right or wrong
    free_clock_half_share: float = 0.05  # and for such a one on unknown half cycles, at its first estimate

    # Waiting
    fewest_satellites: int = 5  # with fewer going out, the engine is starved and nothing is withheld in vain
    settling_s: float = 3.0  # how long a new arc's phase must have been steady before it goes out
    steady_cycles: float = 0.25  # a held phase whose estimate moves by more in one epoch isn't steady
    hopeless_cycles: float = 0.5  # no wait will make an estimate with this sigma sure
    late_flag_s: float = 2.5  # how long after a loss a receiver may raise the half-cycle flag for it

    # Evidence
    shared_error_ratio: float = 2.0  # widens a second estimate of a jump, which shares errors with the first
    same_jump_cycles: float = 0.3  # an earlier estimate that lies farther off was of another jump
    losses_memory_s: float = 30.0  # for how often a signal loses lock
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
    moving_nats: float = 8.5  # the surprise at which a locked phase may be moved, and not merely broken
    largest_silent_cycles: float = 200.0  # no loop slips by more and stays locked
    repeat_s: float = 6.0  # a third silent slip of one sign within this time is a ramp
    few_suspects: int = 6  # more, and over a third of the locked signals, accuse the time or the model

    coarse_cycles: float = 0.15  # the sigma beyond which a flag's reason is the estimate, and not the phase


POLICY = Policy()

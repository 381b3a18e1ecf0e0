"""The integer search's tuned numbers. Each is a choice, checked on recordings. The fitted ones are in weights.py."""

from typing import NamedTuple


class Search(NamedTuple):
    # Judging a candidate
    tail: float = 8.0  # degrees of freedom of one satellite's errors, under Student's t
    joint_tail: float = 30.0  # and of a whole solution's
    wrong_model: float = 0.002  # the prior chance that the predicted motion or the noise is far from the truth
    per_outlier: float = 10.0  # leaving out what misfits flatters the rest, so each multiplies that chance
    outlier_chi2: float = 11.0  # from which a signal is left out of the joint search
    joint_sigma_steps: float = 0.3  # a signal this imprecise even with the rest known adds nothing to it
    held_risk: float = 0.05  # a jointly found integer that is surer is taken as given when the others are judged
    quorum: int = 5  # satellites: one more than the unknowns of a motion and a clock

    # Bounds on an epoch's time
    work: int = 400_000  # steps of the search
    candidates: int = 64
    margin_chi2: float = 40.0  # beyond which a rival has no weight
    attempts: int = 5  # each with fewer signals


SEARCH = Search()

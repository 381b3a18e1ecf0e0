"""Our half-cycle calls against the receiver's later verdicts. A poor record makes repair more careful."""

import math
from typing import Literal

from phasemend.gnss.notice import Notice

Caution = Literal["normal", "careful", "flag_only"]

_MEMORY_S = 600.0
_TOLERATED = 0.06  # the receiver's own verdict is sometimes stale, so some contradictions aren't ours
_CAREFUL_SHARE = 1 / 3  # of the failure rate
_MESSAGES: dict[Caution, str] = {
    "normal": "the receiver's verdicts no longer speak against our repairs: repairing as usual",
    "careful": "the receiver's later verdicts contradict too many repairs: only the surest are made for now",
    "flag_only": "the receiver's later verdicts contradict far too many repairs: slips are only flagged for now",
}


class Audit:
    def __init__(self, notices: list[Notice]) -> None:
        self.confirmed = self.contradicted = 0
        self.caution: Caution = "normal"
        self._notices = notices
        self._verdicts = self._against = self._time_s = 0.0

    def add(self, confirmed: bool) -> None:
        self.confirmed += confirmed
        self.contradicted += not confirmed
        self._verdicts += 1
        self._against += not confirmed

    def failure_rate(self, time_s: float, asked: float) -> float:
        """What is accepted now. Old verdicts fade, so flagging alone, which earns none, comes to an end."""
        fade, self._time_s = math.exp(min(self._time_s - time_s, 0) / _MEMORY_S), time_s
        self._verdicts *= fade
        self._against *= fade
        expected = self._verdicts * max(_TOLERATED, asked)
        # The excess in Poisson sigmas. A level holds until the excess is well below the one that set it.
        excess = (self._against - expected) / math.sqrt(expected + 1)
        flag_only = excess > (3 if self.caution == "flag_only" else 5)
        careful = excess > (2.5 if self.caution == "normal" else 1)
        caution: Caution = "flag_only" if flag_only else "careful" if careful else "normal"
        if caution != self.caution:
            self.caution = caution
            self._notices.append(Notice(f"caution_{caution}", _MESSAGES[caution], warning=caution != "normal"))
        return -1.0 if flag_only else asked * _CAREFUL_SHARE if careful else asked

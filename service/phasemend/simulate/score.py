"""Scores output against the simulator's truth, by what it promises an RTK engine.

A phase with a clear half-cycle bit promises a whole number of cycles from the truth, and the same number throughout its
arc. Once every signal has slipped, a shift common to one signal of a system is only a change of clock.
"""

from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from phasemend.gnss.epoch import Epoch, Flags, Floats, Ints
from phasemend.gnss.signals import KEY_COUNT
from phasemend.gnss.time import WEEK_NS
from phasemend.simulate.sample import Sample

_STEPS_A_CYCLE = 10  # errors are compared in tenths of a cycle
_GROUP = np.arange(KEY_COUNT) & ~(63 << 5)  # a key without its satellite's number


@dataclass(slots=True)
class Score:
    """Each break is counted at its signal's next phase out, as mended, flagged or wrong."""

    epochs: int = 0
    broken: int = 0
    mended: int = 0  # the arc went on, and rightly
    flagged: int = 0  # missed, but safely: a new arc began, or the half cycle was marked unknown
    wrong: int = 0  # a promise was false, at a break or anywhere else
    unnoticed: int = 0  # those of `wrong` that were the receiver's own false promise, passed on
    needless: int = 0  # new arcs where nothing had broken


class Scorer:
    """Give each sample to `expect` and each output epoch to `observe`, both in order. Output may lag or have gaps."""

    def __init__(self) -> None:
        self.score = Score()
        self._waiting: deque[Sample] = deque()
        self._open = np.zeros(KEY_COUNT, np.bool_)  # broken, and no phase has come out since
        self._receiver_lost = np.zeros(KEY_COUNT, np.bool_)  # since the last phase out
        self._arc_error = np.full(KEY_COUNT, np.nan)  # less the clock shift; NaN until the arc makes a promise
        self._arc_repair = np.zeros(KEY_COUNT)  # phase out less phase in, at the last promise
        self._clock_shift = np.zeros(KEY_COUNT)  # by group, like the next
        self._clock_free = np.zeros(KEY_COUNT, np.bool_)

    def expect(self, sample: Sample) -> None:
        self._waiting.append(sample)

    def observe(self, output: Epoch) -> None:
        while self._waiting:
            sample = self._waiting.popleft()
            self._note_breaks(sample)
            if (sample.epoch.gpst_ns - output.gpst_ns) % WEEK_NS == 0:
                self._judge(sample, output)
                return
        raise ValueError(f"no sample is waiting for the output epoch at {output.gpst_ns} ns")

    def _note_breaks(self, sample: Sample) -> None:
        epoch, broken = sample.epoch, sample.truth.broken
        self._open[epoch.key[broken]] = True
        self._receiver_lost[epoch.key[epoch.lost]] = True
        if (np.isnan(epoch.phase_m) | broken | epoch.lost).all():
            self._clock_free[:] = True

    def _judge(self, sample: Sample, output: Epoch) -> None:
        offered = ~np.isnan(output.phase_m)
        key, lost, clear = output.key[offered], output.lost[offered], ~output.half_unknown[offered]
        rows = np.searchsorted(sample.epoch.key, key)
        if not np.isin(key, sample.epoch.key).all() or np.isnan(sample.epoch.phase_m[rows]).any():
            raise ValueError(f"the output at {sample.t_s:g} s holds a phase that the receiver never gave")
        steps_a_metre = _STEPS_A_CYCLE / sample.epoch.wavelength_m[rows]
        error = np.rint((output.phase_m[offered] - sample.truth.phase_m[rows]) * steps_a_metre)
        repair = np.rint((output.phase_m[offered] - sample.epoch.phase_m[rows]) * steps_a_metre)

        self._arc_error[key[lost]] = np.nan
        goes_on = clear & ~np.isnan(self._arc_error[key])
        starts = clear & ~goes_on
        self._fix_clock_shifts(key[goes_on], error[goes_on])
        error -= self._clock_shift[_GROUP[key]]
        wrong = (goes_on & (error != self._arc_error[key])) | (starts & self._off_lattice(key, error, clear))
        as_received = np.where(goes_on, (repair == self._arc_repair[key]) & ~self._receiver_lost[key], repair == 0)
        was_open, score = self._open[key], self.score

        score.epochs += 1
        score.broken += int(was_open.sum())
        score.mended += int((was_open & goes_on & ~wrong).sum())
        score.flagged += int((was_open & ~goes_on & ~wrong).sum())
        score.wrong += int(wrong.sum())
        score.unnoticed += int((wrong & as_received & ~sample.epoch.half_unknown[rows]).sum())
        score.needless += int((lost & ~was_open & ~self._receiver_lost[key]).sum())
        self._open[key] = self._receiver_lost[key] = False
        self._arc_error[key[clear]], self._arc_repair[key[clear]] = error[clear], repair[clear]

    def _fix_clock_shifts(self, key: Ints, error: Floats) -> None:
        """The first arcs of a group to go on after a total loss decide its shift, by majority."""
        group = _GROUP[key]
        for one in set(group[self._clock_free[group]].tolist()):
            shifts = (error - self._arc_error[key])[group == one]
            self._clock_shift[one], self._clock_free[one] = _commonest(shifts), False

    def _off_lattice(self, key: Ints, error: Floats, clear: Flags) -> Flags:
        fraction, group = error % _STEPS_A_CYCLE, _GROUP[key]
        # A shift of half a cycle lasts only as long as the arcs that carry it, so there the majority is right.
        for one in set(group[clear & (self._clock_shift[group] % _STEPS_A_CYCLE != 0)].tolist()):
            fraction[group == one] -= _commonest(fraction[clear & (group == one)])
        off: Flags = fraction != 0
        return off


def _commonest(values: Floats) -> float:
    return float(Counter(values.tolist()).most_common(1)[0][0])


def score(samples: Iterable[Sample], outputs: Iterable[Epoch]) -> Score:
    scorer = Scorer()
    for sample in samples:
        scorer.expect(sample)
    for output in outputs:
        scorer.observe(output)
    return scorer.score

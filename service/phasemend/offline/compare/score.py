"""From the engine's tracks to fix rates, and to gains with their spread."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from phasemend.gnss.epoch import Flags, Floats
from phasemend.offline.compare.engine import FIX, Track
from phasemend.offline.compare.starts import Starts
from phasemend.offline.compare.treatments import TREATMENTS, Treatment
from phasemend.offline.compare.trials import Tracks

AGREE_M = 0.05
CONTRADICT_M = 0.15


@dataclass(frozen=True)
class Score:
    """Percentages are of the rover's epochs, over every run. A contradicted fix counts as no fix."""

    fix_percent: float
    contradicted_percent: float
    unchecked_percent: float  # fixed, where there is no reference
    by_start_percent: Floats


@dataclass(frozen=True)
class Gain:
    points: float
    spread_points: float  # its standard error
    better_starts: int
    worse_starts: int


@dataclass(frozen=True)
class Scores:
    of: dict[Treatment, Score]
    starts: Starts
    reference_ecef_m: Floats  # by epoch; NaN where there is none

    def gain(self, treatment: Treatment, over: Treatment) -> Gain:
        """Both had the same starts, so the spread is that of the differences."""
        points = self.of[treatment].fix_percent - self.of[over].fix_percent
        by_start = self.of[treatment].by_start_percent - self.of[over].by_start_percent
        deviation = float(by_start.std(ddof=1)) if len(by_start) > 1 else abs(points)
        spread = deviation / math.sqrt(self.starts.independent)
        return Gain(points, spread, int((by_start > 0).sum()), int((by_start < 0).sum()))


def score(tracks: Tracks, starts: Starts, epochs: int) -> Scores:
    reference_m = find_reference(tracks, epochs)
    counts: dict[Treatment, dict[range, list[list[int]]]] = {one: defaultdict(list) for one in TREATMENTS}
    for trial, track in tracks.items():
        if trial.direction == "forward":
            there_m = reference_m[trial.window]
            fixed, wrong = track.quality == FIX, contradicted(track, there_m)
            kinds = fixed & ~wrong, wrong, fixed & np.isnan(there_m[:, 0])
            counts[trial.treatment][trial.window].append([int(kind.sum()) for kind in kinds])
    sizes, scores = np.array([len(window) for window in starts.windows]), {}
    for treatment, by_window in counts.items():
        means = np.array([np.mean(by_window[window], axis=0) for window in starts.windows])  # over the modes
        fix, wrong, unchecked = (100 * means.sum(axis=0) / sizes.sum()).tolist()
        scores[treatment] = Score(fix, wrong, unchecked, 100 * means[:, 0] / sizes)
    return Scores(scores, starts, reference_m)


def contradicted(track: Track, reference_ecef_m: Floats) -> Flags:
    off_m = np.linalg.norm(track.position_ecef_m - reference_ecef_m, axis=1)
    wrong: Flags = (track.quality == FIX) & (off_m > CONTRADICT_M)
    return wrong


def find_reference(tracks: Tracks, epochs: int) -> Floats:
    """Where the antenna was: the fix on which most forward and backward runs agree. It owes nothing to phasemend."""
    fixes: dict[str, dict[int, list[Floats]]] = {"forward": defaultdict(list), "backward": defaultdict(list)}
    for trial, track in tracks.items():
        if trial.treatment.data == "untreated":
            for at in np.flatnonzero(track.quality == FIX).tolist():
                fixes[trial.direction][trial.window[at]].append(track.position_ecef_m[at])
    reference_m = np.full((epochs, 3), np.nan)
    for epoch in fixes["forward"].keys() & fixes["backward"].keys():
        ahead_m, back_m = np.array(fixes["forward"][epoch]), np.array(fixes["backward"][epoch])
        alike = (np.linalg.norm(ahead_m[:, None] - ahead_m, axis=2) < AGREE_M).sum(axis=1)
        votes = alike * (np.linalg.norm(ahead_m[:, None] - back_m, axis=2) < AGREE_M).sum(axis=1)
        if votes.any():
            reference_m[epoch] = ahead_m[votes.argmax()]
    return reference_m

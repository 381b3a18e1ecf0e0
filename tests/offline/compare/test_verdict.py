"""From made-up tracks to a recommendation."""

import numpy as np
import pytest

from phasemend.offline.compare.engine import FIX, FLOAT, Track
from phasemend.offline.compare.score import score
from phasemend.offline.compare.starts import Starts
from phasemend.offline.compare.treatments import TREATMENTS, UNTREATED
from phasemend.offline.compare.trials import Trial
from phasemend.offline.compare.verdict import decide

WINDOWS = [range(start, start + 100) for start in range(0, 400, 100)]
MENDED = TREATMENTS[2]


def track(fixes, false=0):
    position_m = np.zeros((100, 3))
    position_m[:false] = 0.2
    return Track(np.where(np.arange(100) < fixes, FIX, FLOAT).astype(np.int8), position_m)


def scored(false=None, untreated=50, **fixes):
    """Fixes by treatment, for every start or for each. Unnamed treatments do as the untreated data does."""
    tracks = {Trial(UNTREATED, window, "hold", "backward"): track(40) for window in WINDOWS}
    for one in TREATMENTS:
        for window, count in zip(WINDOWS, np.broadcast_to(fixes.get(one.name, untreated), 4), strict=True):
            tracks[Trial(one, window, "hold")] = track(count, (false or {}).get(one.name, 0))
    return score(tracks, Starts(WINDOWS, 100), 400)


def test_a_contradicted_fix_is_no_fix():
    found = scored({"mended": 45}, mended=70).of[MENDED]
    assert (found.fix_percent, found.contradicted_percent, found.unchecked_percent) == (30, 40, 30)


def test_overlapping_starts_tell_less():
    scores = scored(mended=[50, 70, 50, 70])
    gain = scores.gain(MENDED, UNTREATED)
    assert (gain.points, gain.better_starts, gain.worse_starts) == (10, 2, 0)
    assert gain.spread_points == pytest.approx(np.std([0, 20, 0, 20], ddof=1) / 2)
    assert Starts([range(start, start + 100) for start in (0, 25, 50)], 100).independent == 1.5


@pytest.mark.parametrize(
    ("given", "name", "recommendation", "words"),
    [
        ({}, "untreated", "none", "No treatment fixes more"),
        ({"mended": 60, "screened": 60}, "mended", "mended", "+10.0 ± 0.0 points over the untreated"),
        ({"masked": 70, "mended": 60, "screened": 80}, "screened", "screened", "+10.0 ± 0.0 points over the mask"),
        ({"masked": 70, "mended": 60, "screened": 70}, "masked", "none", "fixes 70.0%"),
        ({"masked": 60, "mended_masked": 70}, "mended_masked", "mended", "fixes 70.0%"),
        ({"mended": [90, 30, 60, 40]}, "untreated", "none", "within the spread"),
        ({"mended": 51}, "untreated", "none", "too little to count"),
        ({"mended": 80, "false": {"mended": 1}}, "untreated", "none", "contradicted fixes rise from 0.00% untreated"),
        ({"untreated": 0, "mended": 50}, "mended", "mended", "unchecked"),
        ({"untreated": 0}, "untreated", "none", "The base is 80 km away"),
    ],
)
def test_the_simplest_treatment_that_none_clearly_beats_is_chosen(given, name, recommendation, words):
    verdict = decide(scored(**given), 80_000)
    assert (verdict.treatment.name, verdict.recommendation) == (name, recommendation)
    assert words in " ".join(verdict.reasons)

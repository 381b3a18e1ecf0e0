"""Which runs of the engine a comparison takes."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from phasemend.gnss.signals import System
from phasemend.gnss.time import SECOND_NS
from phasemend.offline.compare.engine import FIX, Run, Settings, Track, solve
from phasemend.offline.compare.engine_settings import DIRECTION, GLONASS_MODE, MASK, MODE, modes_of
from phasemend.offline.compare.pairing import BASE_AGE_S, Pairing
from phasemend.offline.compare.rinex_spool import Spool
from phasemend.offline.compare.starts import Starts
from phasemend.offline.compare.treatments import MASKED, TREATMENTS, UNTREATED, Data, Treatment
from phasemend.offline.compare.workers import Workers

_GLONASS_KEEPS = 0.95  # the share of the fixes that must remain; chance alone moves it by a few hundredths


@dataclass(frozen=True)
class Trial:
    treatment: Treatment
    window: range
    mode: str
    direction: str = "forward"


Tracks = dict[Trial, Track]


@dataclass(frozen=True)
class Bench:
    """Everything that the engine is run on."""

    rovers: dict[Data, Spool]
    base: Spool
    navigation: Path
    pairing: Pairing
    starts: Starts
    workers: Workers

    def run_all(self, settings: Settings) -> tuple[Settings, Tracks]:
        """The settings with GLONASS decided, and every track."""
        modes, windows = modes_of(settings), self.starts.windows
        tracks: Tracks = {}
        if GLONASS_MODE not in settings:
            settings, tracks = self._decide_glonass(settings)
        trials = [Trial(one, window, mode) for one in TREATMENTS for window in windows for mode in modes]
        trials += [Trial(one, window, modes[0], "backward") for one in (UNTREATED, MASKED) for window in windows]
        step = f"Running the engine from {len(windows)} cold starts"
        trials = [one for one in trials if one not in tracks]
        return settings, tracks | dict(zip(trials, self._run(step, trials, [settings]), strict=True))

    def _decide_glonass(self, settings: Settings) -> tuple[Settings, Tracks]:
        """GLONASS ambiguities are whole only between receivers of like biases, which few logs state.

        So the untreated data is tried both ways: between unlike receivers, resolving them costs many of the fixes.
        The other way is "fix-and-hold", which learns the biases first. Version 2.5.0 takes "off" for "on".
        """
        if System.GLONASS not in self.pairing.systems:
            return settings | {GLONASS_MODE: "off"}, {}
        unlike, alike = (settings | {GLONASS_MODE: choice} for choice in ("fix-and-hold", "on"))
        trials = [Trial(UNTREATED, window, modes_of(settings)[0]) for window in self.starts.windows]
        tracks = self._run("Trying whether GLONASS ambiguities resolve", trials, [unlike, alike])
        learned, direct = tracks[: len(trials)], tracks[len(trials) :]
        chosen, kept = (alike, direct) if _fixes(direct) > _GLONASS_KEEPS * _fixes(learned) else (unlike, learned)
        return chosen, dict(zip(trials, kept, strict=True))

    def _run(self, step: str, trials: list[Trial], choices: list[Settings]) -> list[Track]:
        runs = [self._inputs(trial, settings) for settings in choices for trial in trials]
        return self.workers.run(step, [(partial(solve, run), len(run.times_ns)) for run in runs])

    def _inputs(self, trial: Trial, settings: Settings) -> Run:
        times_ns = self.pairing.times_ns[trial.window.start : trial.window.stop]
        first_ns, last_ns, margin_ns = int(times_ns[0]), int(times_ns[-1]), BASE_AGE_S * SECOND_NS
        return Run(
            self.rovers[trial.treatment.data].span(first_ns, last_ns),
            self.base.span(first_ns - margin_ns, last_ns + margin_ns),
            self.navigation,
            settings | {MODE: trial.mode, DIRECTION: trial.direction} | (MASK if trial.treatment.masked else {}),
            times_ns,
        )


def _fixes(tracks: list[Track]) -> int:
    return sum(int(np.count_nonzero(track.quality == FIX)) for track in tracks)

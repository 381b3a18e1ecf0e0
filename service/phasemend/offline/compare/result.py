"""A finished comparison."""

from dataclasses import dataclass

from phasemend.offline.compare.base import Base
from phasemend.offline.compare.engine import Settings
from phasemend.offline.compare.logs import Survey
from phasemend.offline.compare.pairing import Pairing
from phasemend.offline.compare.score import Scores
from phasemend.offline.compare.trials import Tracks
from phasemend.offline.compare.verdict import Verdict


@dataclass(frozen=True, kw_only=True)
class Result:
    rover_log: Survey
    base_log: Survey
    ephemeris_sources: list[str]  # names of files
    pairing: Pairing
    base: Base
    baseline_m: float | None
    engine: str
    settings: Settings
    tracks: Tracks
    scores: Scores
    verdict: Verdict
    warnings: list[str]

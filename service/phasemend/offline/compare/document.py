"""A comparison as JSON, whose keys docs/compare.md lists."""

from importlib.metadata import version

from phasemend.gnss.signals import SYSTEM_NAMES
from phasemend.monitor.documents import Document, gpst_text
from phasemend.offline.compare.engine_settings import modes_of
from phasemend.offline.compare.result import Result
from phasemend.offline.compare.score import Gain, Scores
from phasemend.offline.compare.treatments import MASK_DBHZ, MASKED, TREATMENTS, UNTREATED, Treatment


def document(result: Result) -> Document:
    scores, verdict, times_ns = result.scores, result.verdict, result.pairing.times_ns
    return {
        "version": version("phasemend"),
        "recommendation": verdict.recommendation,
        "recommended_mask_dbhz": MASK_DBHZ if verdict.treatment.masked else None,
        "reason": " ".join(verdict.reasons),
        **{f"{one.name}_fix_percent": round(scores.of[one].fix_percent, 3) for one in TREATMENTS},
        "treatments": {one.name: _treatment(scores, one) for one in TREATMENTS},
        "rover": {"file": result.rover_log.log.path.name, "format": result.rover_log.format_name},
        "base": {
            "file": result.base_log.log.path.name,
            "format": result.base_log.format_name,
            "position_ecef_m": [round(axis_m, 4) for axis_m in result.base.position_ecef_m],
            "position_from": result.base.source,
            "distance_m": None if result.baseline_m is None else round(result.baseline_m),
        },
        "ephemerides_from": result.ephemeris_sources,
        "systems": [SYSTEM_NAMES[system] for system in result.pairing.systems],
        "first_gpst": gpst_text(int(times_ns[0])),
        "last_gpst": gpst_text(int(times_ns[-1])),
        "epochs": len(times_ns),
        "starts": len(scores.starts.windows),
        "window_s": scores.starts.window_s,
        "engine": {"name": result.engine, "modes": modes_of(result.settings), "settings": result.settings},
        "warnings": result.warnings,
    }


def _treatment(scores: Scores, treatment: Treatment) -> Document:
    score = scores.of[treatment]
    return {
        "fix_percent": round(score.fix_percent, 3),
        "contradicted_percent": round(score.contradicted_percent, 3),
        "unchecked_percent": round(score.unchecked_percent, 3),
        "fix_percent_by_start": score.by_start_percent.round(3).tolist(),
        "over_untreated": _gain(scores.gain(treatment, UNTREATED)),
        "over_masked": _gain(scores.gain(treatment, MASKED)),
    }


def _gain(gain: Gain) -> Document:
    return {
        "points": round(gain.points, 3),
        "spread_points": round(gain.spread_points, 3),
        "better_starts": gain.better_starts,
        "worse_starts": gain.worse_starts,
    }
